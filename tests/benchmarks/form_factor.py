"""corrfitter's example of a form factor, from eta_s to D_s; and its speed beside corrfitter's."""

import numpy as np
import xarray as xr

from tests.benchmarks.timing import best_of, report
from tests.benchmarks.trials import PERIOD, reference_file

# The states of eta_s, of D_s, and oscillating; the ranges; the correlation model.
FITS = {
    "no priors": ((1, 2, 1), ((14, 32), (9, 32), (8, -6)), "full"),
    "gaussian": ((2, 2, 2), ((8, 32), (8, 32), (5, -5)), "full"),
    "log-normal": ((3, 3, 3), ((5, 32), (5, 32), (5, -5)), "svdcut(cut=8e-5)"),
    "tied": ((4, 4, 4), ((5, 32), (5, 32), (5, -5)), "svdcut(cut=8e-5)"),
}
GAP, OVERLAP, OSCILLATING = (np.log(0.5), 1), (np.log(0.3), 1), (np.log(0.1), 1)
LOWEST = (np.log(0.4), 0.5), (np.log(1.2), 1 / 6), (np.log(1.5), 0.13**0.5 / 1.5)


def etas_ds(path):
    import h5py

    with h5py.File(path) as file:
        raw = {key: xr.DataArray(x[()], dims=("config", "t")) for key, x in file.items()}
    raw = {key: x.assign_coords(t=x.t) for key, x in raw.items()}
    vertex = xr.concat([raw["3ptT15"], raw["3ptT16"]], "separation", join="outer")
    folded = {key: raw[key].corrfit.fold(period=PERIOD) for key in ("etas", "Ds")}
    return xr.Dataset({**folded, "vertex": vertex.assign_coords(separation=[15, 16])})


def priors_of(name):
    if name == "no priors":
        return None
    lowest, states = LOWEST, FITS[name][0][0]
    if name == "tied":
        import gvar

        (means, widths), tie = np.transpose(LOWEST[1:]), 0.04 / (1.2 * 1.5)
        lowest = LOWEST[0], *gvar.gvar(means, np.diag(widths**2) + tie * (1 - np.eye(2)))
    light, heavy, oscillating = ([first, *[GAP] * (states - 1)] for first in lowest)
    overlaps = {"log_overlap": OVERLAP, "log_overlap_oscillating": OSCILLATING}
    if name == "gaussian":
        overlaps = {"overlap": "0(1)", "overlap_oscillating": "0(1)"}
    return {
        **overlaps,
        "etas": {"log_gap": light},
        "Ds": {"log_gap": heavy, "log_gap_oscillating": oscillating},
        "vertex": {"matrix_element": "0(1)", "matrix_element_no": "0(1)"},
    }


def joint_fit(data, name, **options):
    (light, heavy, oscillating), ranges, correlation = FITS[name]
    staggered = f"oscillating={oscillating}, oscillating_sign=-1"
    functions = {
        "etas": f"cosh(states={light}, factorized=True)",
        "Ds": f"cosh(states={heavy}, factorized=True, {staggered})",
        "vertex": "three_point(source='etas', sink='Ds')",
    }
    options = {"correlation": correlation, "priors": priors_of(name), **options}
    return data.corrfit.joint_fit(functions, t=dict(zip(functions, ranges, strict=True)), **options)


def joint_fit_beside_corrfitter():
    import corrfitter
    import gvar

    data = etas_ds(reference_file("etas-Ds.h5"))
    raw = {key: data[key].values for key in ("etas", "Ds")}
    raw |= {T: data.vertex.sel(separation=T).dropna("t").values for T in (15, 16)}
    two = {"tp": PERIOD, "tdata": range(33), "tfit": range(5, 33)}
    heavy, gaps = ("b", "bo"), ("dF", "dFo")
    three = {"tmin": 5, "a": "a", "dEa": "dE", "b": heavy, "dEb": gaps, "sb": (1, -1)}

    def theirs():
        prior = gvar.BufferDict({key: gvar.gvar([["0(1)"] * 3] * 3) for key in ("Vnn", "Vno")})
        for key, first in zip(("dE", *gaps), LOWEST, strict=True):
            prior[f"log({key})"] = [gvar.gvar(*x) for x in (first, GAP, GAP)]
        for key, each in (("a", OVERLAP), ("b", OVERLAP), ("bo", OSCILLATING)):
            prior[f"log({key})"] = [gvar.gvar(*each) for _ in range(3)]
        models = [
            corrfitter.Corr2("etas", a="a", b="a", dE="dE", **two),
            corrfitter.Corr2("Ds", a=heavy, b=heavy, dE=gaps, s=(1, -1), **two),
            *(corrfitter.Corr3(T, T=T, Vnn="Vnn", Vno="Vno", **three) for T in (15, 16)),
        ]
        means = gvar.dataset.avg_data(raw, unbias=True)
        return corrfitter.CorrFitter(models).lsqfit(data=means, prior=prior, svdcut=8e-5)

    def ours():
        return joint_fit(data, "log-normal", errors="hessian", n_calibration=0)

    other, fit = theirs(), ours()["vertex"]
    assert abs(fit["matrix_element"][0, 0] - other.p["Vnn"][0, 0].mean) < 1e-5
    assert abs(fit["chi2"] - other.chi2) < 0.01
    times = best_of(ours, theirs)
    detail = "{:.0f} ms, {:.0f} ms".format(*np.multiply(times, 1e3))
    report("a joint fit of 36 parameters: ours / corrfitter", times[0] / times[1], detail, most=2)
