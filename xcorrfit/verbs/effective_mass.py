"""The verb `effective_mass`."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from xcorrfit.core.arguments import one_of
from xcorrfit.core.arrays import Array, Floats, blocks
from xcorrfit.core.data.screening import Broadcast
from xcorrfit.core.kernel import Outputs, allocate
from xcorrfit.core.masses import effective_masses
from xcorrfit.engine import roles
from xcorrfit.engine.batches import map_batches
from xcorrfit.engine.campaigns import Data, analyse, tree_for_campaign
from xcorrfit.engine.options import Period
from xcorrfit.engine.resampled import warn_of_samples

Form = Literal["log", "cosh", "sinh"]


@tree_for_campaign
def effective_mass(
    data: Data, form: Form = "log", *, period: Period = None
) -> xr.Dataset | xr.DataTree:
    """The mass of the one state that gives the ratio of the mean at t to that at the next time.

    The next time is the next one in the data, however far on, so strides and gaps are allowed for.

    Parameters
    ----------
    form
        "log" for exp(-m t); "cosh" or "sinh" for a periodic correlator, which needs the period.
    period
        The lattice's time extent, if not the data's coordinate `period`.

    Returns
    -------
    `effective_mass`, NaN where there is no solution and at the last time, and its jackknife error
    `effective_mass_err`, NaN also where a jackknife sample has no solution.
    """
    one_of("form", form, ("log", "cosh", "sinh"))
    return analyse(data, lambda member: _effective_mass(member.data, form, member.own(period)))


def _effective_mass(data: xr.DataArray, form: Form, period: object) -> xr.Dataset:
    data = roles.correlator(data)
    warn_of_samples(data)
    if data.sizes["config"] < 2 or data.sizes["t"] < 2:
        raise ValueError("An effective mass needs at least 2 configurations and 2 times.")
    periods = roles.period_of(data, period, None if form == "log" else f"The {form} form")
    kernel = _Masses(form, data["t"].values.astype(float))
    batch = {dim: size for dim, size in data.sizes.items() if dim not in ("config", "t")}
    inputs = {"data": (data.variable, ["config", "t"]), "period": (periods, [])}
    found = map_batches(kernel, inputs, batch, kernel.outputs)
    coords = roles.kept_coordinates(data) | roles.period_coordinate(periods)
    masses = xr.Dataset({name: ((*batch, "t"), x) for name, x in found.items()}, coords)
    return masses.transpose(*(dim for dim in data.dims if dim != "config")).assign_attrs(form=form)


@dataclass(frozen=True, eq=False)
class _Masses:
    form: str
    t: Floats

    @property
    def outputs(self) -> Outputs:
        return dict.fromkeys(("effective_mass", "effective_mass_err"), (self.t.shape, float))

    def __call__(self, shape: tuple[int, ...], data: Array, period: Array) -> dict[str, Array]:
        values, periods = Broadcast(data, shape), Broadcast(period, shape)
        every = np.arange(len(values.index))
        found = allocate(self.outputs, len(every))
        for part in blocks(len(every), 4 * data.shape[-1] * data.shape[-2]):
            own = values[every[part]].real.astype(float)
            found["effective_mass"][part], found["effective_mass_err"][part] = effective_masses(
                own, self.t, periods[every[part]], self.form
            )
        return {name: array.reshape(shape + array.shape[1:]) for name, array in found.items()}
