"""A small result of every kind, from synthetic data.

`python -m tests.release.examples` writes the files of the current format that `formats` lacks.
"""

from pathlib import Path

import xarray as xr

import xcorrfit

FORMATS = Path(__file__).with_name("formats")
DATA = xcorrfit.synthetic(12, t=range(14, 19), operators=["local", "smeared"], ensembles=["A", "B"])
ONE = DATA.sel(ensemble="A", operator="local", drop=True)
FEW = {"n_calibration": 9}


def scan():
    return DATA.corrfit.scan(["exp", "cosh"], t_min=[14, 15], **FEW)


def tree():
    nodes = {"A": xr.Dataset({"pion": ONE, "kaon": ONE**2})}
    nodes["B"] = xr.Dataset({"pion": DATA.sel(ensemble="B", operator="local", drop=True)})
    return xr.DataTree.from_dict(nodes).corrfit.fit("exp", errors="jackknife", **FEW)


SAVED = {
    "fit": lambda: DATA.corrfit.fit("cosh", priors={"energy": "0.4(2)"}, **FEW),
    "scan": scan,
    "average": lambda: scan().corrfit.average(),
    "derived": lambda: xcorrfit.derive(lambda x: x.energy**2, DATA.corrfit.fit("cosh", **FEW)),
    "tree": tree,
}
EXAMPLES = {
    **SAVED,
    "hessian": lambda: ONE.corrfit.fit("constant", errors="hessian", n_calibration=0),
    "bootstrap": lambda: ONE.corrfit.fit("exp", errors="bootstrap", n_bootstrap=9, **FEW),
    "staggered": lambda: ONE.corrfit.fit(
        "exp(oscillating=1, factorized=True)", on_error="flag", **FEW
    ),
    "compare": lambda: ONE.corrfit.compare("cosh", **FEW),
    "stability": lambda: ONE.corrfit.stability("cosh", n=6, correlations=["smoothed"], **FEW),
    "correlation": DATA.corrfit.correlation,
    "autocorrelation": DATA.corrfit.autocorrelation,
    "effective_mass": DATA.corrfit.effective_mass,
}


def path_of(version, kind):
    return FORMATS / f"{version}-{kind}.nc"


if __name__ == "__main__":
    current = SAVED["fit"]().xcorrfit_format
    for kind, make in SAVED.items():
        if not path_of(current, kind).exists():
            make().corrfit.save(path_of(current, kind))
