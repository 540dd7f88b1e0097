"""`xcorrfit info` and `xcorrfit convert`."""

import h5py
import numpy as np
import xarray as xr

import xcorrfit


def test_info_shows_the_shape_the_labels_and_the_evidence(run, files):
    text = run("info 'run/pion.*.txt' pion.dat").stdout
    assert "text, 40 files" in text
    assert text.count("(config 40, t 64), float64") == 2
    assert "0 to 390 in steps of 10" in text
    assert "need --period" in text
    assert "Time is the axis" in text
    assert "--t-start" in text
    assert "t_start=" not in text


def test_info_of_a_result_is_its_summary(run, pion):
    printed = run("fit pion.dat --period 64 -f cosh -t 14:24 -o fit.nc").stdout
    assert run("info fit.nc").stdout.endswith(printed)
    assert "xcorrfit info" in run.error("fit fit.nc -f exp")


def test_convert_writes_chunked_netcdf_with_the_labels(run, files, pion):
    run("convert 'run/pion.*.txt' --period 64 --chunks t=16 -o pion.nc")
    saved = xr.load_dataarray("pion.nc")
    np.testing.assert_array_equal(saved.transpose("config", "t"), pion)
    assert saved["config"].values.tolist() == list(range(0, 400, 10))
    assert saved["period"] == 64
    chunks = dict(zip(saved.dims, saved.encoding["chunksizes"], strict=True))
    assert chunks == {"config": 40, "t": 16}


def test_converted_ensembles_fit_as_their_files_do(run, files):
    both, fit = "a.dat b.dat --period a.dat=48 --period b.dat=64", "--fold -f cosh -t 14:22"
    run(f"convert {both} -o all.nc")
    saved = xr.load_dataarray("all.nc")
    assert saved["period"].values.tolist() == [48, 64]
    assert saved.sel(ensemble="a.dat", t=slice(48, None)).isnull().all()
    direct = run.fits(f"fit {both} {fit} --n-calibration 50")
    lazy = run.fits(f"fit all.nc --chunks ensemble=1 {fit} --n-calibration 50")
    for name in ("energy[0]", "energy_err[0]", "p_value"):
        np.testing.assert_allclose([x[name] for x in lazy], [x[name] for x in direct], rtol=1e-9)


def test_convert_refuses_files_that_are_not_alike(run, files):
    assert "proton(config, t)" in run.error("convert a.dat b.h5 -o all.nc")


def test_a_slash_in_a_name_survives_netcdf(run, files):
    run("convert spec.h5 --dims config,t,sink,source -o spec.nc")
    with h5py.File("spec.h5") as file:
        saved = xcorrfit.read("spec.nc")["spec/proton"]
        np.testing.assert_array_equal(saved, file["spec/proton"])
    rows = run.fits("fit spec.nc a.h5 -f exp -t 14:18 --errors hessian --n-calibration 0")
    assert {row["channel"] for row in rows} == {"spec.pion", "spec.proton", "pion", "proton"}
