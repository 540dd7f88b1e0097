"""The user's names and labels in a table."""

import json

import matplotlib.pyplot as plt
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


@pytest.mark.parametrize("held", [xr.DataArray.compute, xr.DataArray.chunk])
@pytest.mark.parametrize("name", ["block_size", "warnings"])
def test_a_name_that_format_1_left_free_is_still_the_users(held, name):
    def analysis(data):
        scan = held(data).corrfit.scan("cosh", t_min=[14, 15], n_calibration=9)
        derived = xcorrfit.derive(lambda x: 2 * x.energy, scan.sel(t_min=14))
        return scan, scan.corrfit.average(), derived, held(data).corrfit.effective_mass()

    data = xr.concat(PAIR, "x").assign_coords(x=[5, 10])
    for plain, named in zip(analysis(data), analysis(data.rename(x=name)), strict=True):
        renamed = {name: f"{name}_", "x": name}
        assert named.corrfit.table().equals(plain.corrfit.table().rename(columns=renamed))
        assert named[f"{name}_"].variable.values.tolist() == plain[name].values.tolist()


@pytest.mark.parametrize("held", [xr.DataArray.compute, xr.DataArray.chunk])
def test_fits_that_where_has_masked_are_blank(held):
    data = xr.concat([PAIR[0], PAIR[0] * (1 + (PAIR[0].t == 18))], "x")
    fits = held(data).corrfit.fit("cosh", n_calibration=19).compute()
    kept = fits.where(fits.warnings == 0)
    assert kept.corrfit.table().outcome.tolist() == ["success", "masked"]
    before, after = (x.corrfit.summary().splitlines() for x in (fits, kept))
    assert after[2].split() == before[2].split()
    assert [line.split() for line in after[3:]] == [["1", *"-----"]]
    try:
        for some in (kept, fits.where(fits.warnings == 0, drop=True)):
            assert some.corrfit.plot.fit()[0].lines
    finally:
        plt.close("all")


def test_control_characters_are_spelt_out():
    label = "a\x1b[2J\nb\x9b"
    data = xr.concat([PAIR[0], 0 * PAIR[1]], "x\a").assign_coords({"x\a": ["é", label]})
    fits = data.corrfit.fit("cosh", n_calibration=9)
    text = fits.corrfit.summary()
    assert text.replace("\n", "").isprintable()
    assert text.count(r"a\x1b[2J\nb\x9b") == 2
    assert fits.corrfit.table()["x\a"].tolist() == ["é", label]
