"""The user's names and labels in a table."""

import json

import pytest
import xarray as xr

import xcorrfit
from xcorrfit.cli.reports import Report

PAIR = [xcorrfit.synthetic(energies=energy) for energy in (0.35, 0.4)]
NAMES = ["p", "N", "naive p", "energy[0]", "outcome", "channel", "doubts", "notes"]


@pytest.mark.parametrize("held", [xr.Dataset.compute, xr.Dataset.chunk])
@pytest.mark.parametrize("name", NAMES)
def test_a_dim_with_one_of_our_names_loses_nothing(held, name):
    data = xr.concat(PAIR, "x").assign_coords(x=["PS", "V"])
    plain, named = (
        held(xr.Dataset({"light": x, "strange": x})).corrfit.fit("cosh", n_calibration=9).compute()
        for x in (data, data.rename(x=name))
    )
    renamed = {name: f"{name}_", "x": name}
    assert named.corrfit.table().equals(plain.corrfit.table().rename(columns=renamed))
    before, after = (x.corrfit.summary().splitlines()[2:6] for x in (plain, named))
    assert [line.split() for line in after] == [line.split() for line in before]
    before, after = (json.loads(Report(x).json())["fits"] for x in (plain, named))
    assert after == [{renamed.get(key, key): x for key, x in row.items()} for row in before]


def test_control_characters_are_spelt_out():
    label = "a\x1b[2J\nb\x9b"
    data = xr.concat([PAIR[0], 0 * PAIR[1]], "x\a").assign_coords({"x\a": ["é", label]})
    fits = data.corrfit.fit("cosh", n_calibration=9)
    text = fits.corrfit.summary()
    assert text.replace("\n", "").isprintable()
    assert text.count(r"a\x1b[2J\nb\x9b") == 2
    assert fits.corrfit.table()["x\a"].tolist() == ["é", label]
