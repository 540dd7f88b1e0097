"""Globs that mark where a name has its configuration and its replica."""

import h5py
import pytest
from numpy.testing import assert_allclose

from tests.io.production.writers import CODES, ensemble, file_of, milc, tmlqcd
from xcorrfit import read

VALUES = ensemble(6)
PIONS = VALUES[:, 0]


def column(rows):
    return "".join(f"{t} {x}\n" for t, x in enumerate(rows[0]))


@pytest.mark.parametrize("pattern", ["corr.{config}.*", "*.{config}.[01]", "**/c???.{config}*"])
def test_files_with_the_same_fields_are_sources(pattern, save, tmp_path):
    for i, rows in enumerate(VALUES):
        save(milc(rows, t0=2 * i), f"milc/corr.{98 + i // 2}.{i % 2}")
        save(column(rows), f"text/corr.{98 + i // 2}.{i % 2}")
    save("no configuration", "milc/corr.old.0")
    pairs = PIONS.reshape(3, 2, -1)
    found = read(tmp_path / "milc" / pattern, key="PION*")
    assert list(found["config"]) == [98, 99, 100]
    assert_allclose(found, pairs.mean(axis=1))
    assert_allclose(read(tmp_path / "text" / pattern).transpose("config", "src", "t"), pairs)
    with pytest.raises(ValueError, match=r"corr\.98\.0, .*mark the labels"):
        read(tmp_path / "milc" / "corr.[19]*")


@pytest.mark.parametrize("pattern", ["{replica}/l24{replica}.{config}", "{replica}/*"])
@pytest.mark.parametrize("code", [*CODES, "text"])
def test_streams_under_any_names(code, pattern, save, tmp_path):
    for i, rows in enumerate(VALUES):
        stream, number = "xy"[i // 3], 1 + i % 3
        contents = column(rows) if code == "text" else file_of(code, rows, number)
        save(contents, f"{stream}/l24{stream}.{number}")
    found = read(tmp_path / pattern, key=CODES[code][1] if code in CODES else None)
    assert_allclose(found.real, PIONS)
    assert "".join(found["replica"].values) == "xxxyyy"
    assert list(found["config_number"]) == [1, 2, 3] * 2


def test_a_concatenated_file_for_each_stream(save, tmp_path):
    for r in range(2):
        save("".join(map(tmlqcd, VALUES[3 * r : 3 * r + 3])), f"all.{r}")
    assert_allclose(read(tmp_path / "all.{replica}", key="PP"), PIONS)
    with pytest.raises(ValueError, match="holds 3 configurations"):
        read(tmp_path / "all.{config}")
    with pytest.raises(ValueError, match="the same fields"):
        read([tmp_path / "all.{replica}", tmp_path / "all.1"])


def test_marked_replicas_are_not_sources(save, tmp_path):
    for i, rows in enumerate(VALUES):
        save(tmlqcd(rows), f"r{i // 3}/onlinemeas.{i % 3}")
        save(column(rows), f"r{i // 3}/pion.{i % 3}")
    assert_allclose(read(tmp_path / "*/onlinemeas.{config}", key="PP"), PIONS)
    assert_allclose(read(tmp_path / "*/pion.{config}"), PIONS)


@pytest.mark.parametrize("chunks", [None, {}])
def test_sources_that_move_in_the_paths_of_a_file(chunks, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for i, rows in enumerate(VALUES):
            file[f"D*/{100 + i}/x{i}t{i}"] = file[f"Ds/{100 + i}/x{i}t{i}"] = rows[0]
            file[f"Ds/{100 + i}/x{i}t{i + 1}"] = rows[1]
    assert_allclose(read(tmp_path / "a.h5", key="D*/{config}/*", chunks=chunks), PIONS)
    both = read(tmp_path / "a.h5", key="Ds/{config}/*", chunks=chunks)
    assert both.name == "Ds"
    assert_allclose(both.transpose("config", "src", "t"), VALUES)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        del file["Ds/100/x0t0"]
    with pytest.raises(ValueError, match="only if all labels have as many"):
        read(tmp_path / "a.h5", key="Ds/{config}/*")
