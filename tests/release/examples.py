"""A small result of every kind, from synthetic data.

`python -m tests.release.examples` writes the files of the current format that `formats` lacks.
"""

from pathlib import Path

import numpy as np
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


def joint(function="exp", **options):
    """Two-point functions of one state, and between them an element of 0.8."""
    two = xcorrfit.synthetic(12, t=range(7), period=128, spread=0.02, operators=4, amplitudes=[1])
    separation = xr.DataArray([5, 6], {"separation": [5, 6]})
    noise = (two[:, :, 2:] / np.exp(-0.351 * two.t)).rename(operator="separation")
    vertex = 0.8 * np.exp(-0.351 * separation) * noise.drop_vars("separation")
    data = two[:, :, :2].assign_coords(operator=["a", "b"]).to_dataset("operator")
    data["vertex"] = vertex.where(two.t <= separation)
    functions = {"a": function, "b": function, "vertex": "three_point(source='a', sink='b')"}
    priors = {"log_gap": (-1, 1), "log_amplitude": (0, 1), "matrix_element": "0(1)"}
    ranges = {"a": (1, 6), "b": (1, 6), "vertex": (1, -1)}
    return data.corrfit.joint_fit(functions, t=ranges, **{"priors": priors, **FEW, **options})


def regression():
    """Over three ensembles, with an abscissa of each kind."""
    made = xcorrfit.synthetic(12, t=[1, 2], operators=2, ensembles=["A", "B", "C"], spread=0.05)
    made = made.isel(t=0, drop=True).assign_coords(size=("ensemble", [1.0, 1.01, 0.99]))
    x = {"measured": made.isel(operator=1, drop=True), "stated": ["1.00(1)"] * 3}

    def curve(size, measured, stated, ratio):
        return ratio * size * measured * stated

    return made.isel(operator=0, drop=True).corrfit.regress(curve, "ensemble", x, **FEW)


def mass():
    made = xcorrfit.synthetic(
        20, energies=[0.351, 0.85], t=range(32), period=32, ensembles=["A", "B"]
    )
    return made.corrfit.mass(**FEW)


SAVED = {
    "fit": lambda: DATA.corrfit.fit("cosh", priors={"energy": "0.4(2)"}, **FEW),
    "scan": scan,
    "average": lambda: scan().corrfit.average(),
    "derived": lambda: xcorrfit.derive(lambda x: x.energy**2, DATA.corrfit.fit("cosh", **FEW)),
    "tree": tree,
    "joint": joint,
    "regression": regression,
    "mass": mass,
}
SINCE = {"joint": 2, "regression": 2, "mass": 2}
"""The first format that has a kind, if not 1."""
EXAMPLES = {
    **SAVED,
    "hessian": lambda: ONE.corrfit.fit("constant", errors="hessian", n_calibration=0),
    "bootstrap": lambda: ONE.corrfit.fit("exp", errors="bootstrap", n_bootstrap=9, **FEW),
    "staggered": lambda: ONE.corrfit.fit(
        "exp(oscillating=1, factorized=True)", on_error="flag", **FEW
    ),
    "staggered joint": lambda: joint("exp(oscillating=1)", priors=None, on_error="flag"),
    "per_config": lambda: ONE.corrfit.fit("cosh", **FEW).corrfit.per_config(),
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
