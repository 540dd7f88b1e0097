"""A callable's argument that is named like a coordinate receives it."""

import math

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN, cosh

MOMENTA = xr.DataArray([0, 1, 2], {"momentum": [0, 1, 2]})


def moving(t, momentum, extent, mass=0.3, amplitude=1.0):
    return amplitude * cosh(t, np.sqrt(mass**2 + (2 * math.pi * momentum / float(extent)) ** 2))


def scalars_only(t, momentum, extent, mass=0.3, amplitude=1.0):
    return moving(t, momentum, extent, math.fabs(mass), amplitude)


def made():
    noise = xcorrfit.synthetic(40, operators=3, spread=0.01).rename(operator="momentum")
    relative = noise.assign_coords(momentum=MOMENTA) / cosh(noise.t, 0.351)
    return (relative * moving(noise.t, MOMENTA, 32, 0.25)).assign_coords(extent=32)


@pytest.mark.parametrize("lazy", [False, True])
def test_each_fit_of_a_batch_gets_its_own(lazy):
    data = made()
    fit = (data.chunk(momentum=2) if lazy else data).corrfit.fit(moving, **HESSIAN).compute()
    assert (abs(fit.mass - 0.25) < 4 * fit.mass_err).all()
    for momentum in MOMENTA.values:
        alone = data.sel(momentum=momentum).corrfit.fit(moving, **HESSIAN)
        assert alone.mass == fit.mass.sel(momentum=momentum)


@pytest.mark.parametrize("function", [moving, scalars_only])
def test_each_operator_gets_its_own(function):
    data = made().swap_dims(momentum="operator")
    ranges = {0: (14, 24), 1: (15, 20), 2: (16, 22)}
    fit = data.corrfit.fit(function, t=ranges, per_operator=["amplitude"], **HESSIAN)
    assert abs(fit.mass - 0.25) < 4 * fit.mass_err < 0.01


def test_labels_may_be_text():
    def signed(t, parity, energy=0.3, amplitude=1.0):
        return np.where(parity == "odd", -1, 1) * amplitude * cosh(t, energy)

    data = xcorrfit.synthetic() * xr.DataArray([1, -1], {"parity": ["even", "odd"]})
    assert (data.corrfit.fit(signed, **HESSIAN).amplitude > 0).all()
