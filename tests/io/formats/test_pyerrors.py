"""Files laid out as pyerrors 2.17 writes them."""

import gzip
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.layouts import correlator
from xcorrfit.io.read import read

PION = correlator(6, 8)
REPLICAS = {"A|r1": [1, 2, 4, 5], "A|r2": [1, 3]}


def entry(samples, kind, layout, replicas=REPLICAS, **more):
    flat = samples.reshape(len(samples), -1)
    deltas = iter((flat - flat.mean(axis=0)).tolist())
    chains = [
        {"name": name, "deltas": [[number, *next(deltas)] for number in numbers]}
        for name, numbers in replicas.items()
    ]
    data = [{"id": "A", "replica": chains}]
    return {"type": kind, "layout": layout, "value": [*flat.mean(axis=0)], "data": data, **more}


def dump(*entries, **more):
    document = {"program": "pyerrors 2.17.0", **more, "obsdata": entries}
    return gzip.compress(json.dumps(document, indent=1).encode())


def test_replicas_gaps_and_padding(save):
    padded = np.where(np.arange(8) == 0, np.nan, PION)
    found = read(save(dump(entry(padded, "Corr", "8, 1", tag={"tag": ["pion"]}))))
    assert (found.name, found.dims) == ("pion", ("config", "t"))
    assert_allclose(found, padded, rtol=1e-15)
    assert list(found["replica"]) == ["A|r1"] * 4 + ["A|r2"] * 2
    assert (list(found["config"]), list(found["config_number"])) == (
        [*range(6)],
        [1, 2, 4, 5, 1, 3],
    )


def test_a_matrix_on_one_replica(save):
    matrix = PION[..., None, None] * np.array([[1, 2], [3, 4]])
    found = read(save(dump(entry(matrix, "Corr", "8, 2, 2", {"A": [2, 4, 8, 10, 12, 14]}))))
    assert_allclose(found.isel(source=0, sink=1), 2 * PION, rtol=1e-15)
    assert list(found["config"]) == [2, 4, 8, 10, 12, 14]
    assert "replica" not in found.coords


def test_lists_and_dictionaries(save):
    times = [entry(column, "Obs", "1") for column in PION.T]
    assert_allclose(read(save(dump(*times))), PION, rtol=1e-15)
    entries = entry(PION, "List", "8"), entry(2 * PION, "Array", "8"), times[0]
    assert list(read(save(dump(*entries)))) == ["0", "1"]
    names = {"OBSDICT": {"light": {"pp": "DICTOBS0", "ap": "DICTOBS1"}, "plaq": "DICTOBS2"}}
    assert_allclose(read(save(dump(*entries, description=names)), key="ap"), 2 * PION, rtol=1e-15)


def test_what_samples_cannot_hold(save):
    sound = entry(PION, "List", "8")
    with pytest.warns(UserWarning, match="errors from Z_A are in no sample"):
        read(save(dump(sound | {"cdata": [{"id": "Z_A"}]})))
    with pytest.raises(ValueError, match="depends on 2 ensembles"):
        read(save(dump(sound | {"data": sound["data"] * 2})))
    with pytest.raises(ValueError, match="config 2 appears twice"):
        read(save(dump(entry(PION, "List", "8", {"A": [1, 2, 2, 3, 4, 5]}))))
    with pytest.raises(ValueError, match=r"line \d+: the JSON is damaged"):
        read(save(gzip.decompress(dump(sound))[:-200]))
    sound["data"][0]["replica"][1]["deltas"][0].pop()
    with pytest.raises(ValueError, match=r"replica 'A\|r2' should hold"):
        read(save(dump(sound)))
