"""The verb `effective_mass`."""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from xcorrfit.core import linalg
from xcorrfit.core.arguments import one_of
from xcorrfit.core.arrays import Array, Floats, Ints, Mask, blocks
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.screening import Broadcast, alike
from xcorrfit.core.doubts import BITS
from xcorrfit.core.errors.blocking import FEWEST, BlockSize, Memory, innovations
from xcorrfit.core.errors.influences import covariance_in_blocks
from xcorrfit.core.kernel import Outputs, allocate
from xcorrfit.core.masses import effective_masses
from xcorrfit.engine import chains, roles
from xcorrfit.engine.batches import map_batches
from xcorrfit.engine.campaigns import Data, analyse, tree_for_campaign
from xcorrfit.engine.options import Period, checked_block_size
from xcorrfit.engine.resampled import warn_of_samples
from xcorrfit.results import layout

Form = Literal["log", "cosh", "sinh"]


@tree_for_campaign
def effective_mass(
    data: Data, form: Form = "log", *, period: Period = None, block_size: BlockSize = "auto"
) -> xr.Dataset | xr.DataTree:
    """The mass of the one state that gives the ratio of the mean at t to that at the next time.

    The next time is the next one in the data, however far on, so strides and gaps are allowed for.

    Parameters
    ----------
    form
        "log" for exp(-m t); "cosh" or "sinh" for a periodic correlator, which needs the period.
    period
        The lattice's time extent, if not the data's coordinate `period`.
    block_size
        The jackknife error is widened by as much as blocks of this many configurations show it
        to need. "auto" follows the autocorrelation, and 1 takes them as independent.

    Returns
    -------
    `effective_mass`, NaN where there is no solution and at the last time, and its jackknife error
    `effective_mass_err`, NaN also where a jackknife sample has no solution. `block_size`,
    `warnings` and `effective_mass_influence` are as in a fit.
    """
    one_of("form", form, ("log", "cosh", "sinh"))
    checked_block_size(block_size)
    return analyse(data, lambda x: _effective_mass(x.data, form, x.own(period), block_size))


def _effective_mass(
    data: xr.DataArray, form: Form, period: object, block_size: BlockSize
) -> xr.Dataset:
    data = roles.correlator(data)
    warn_of_samples(data)
    if data.sizes["config"] < 2 or data.sizes["t"] < 2:
        raise ValueError("An effective mass needs at least 2 configurations and 2 times.")
    periods = roles.period_of(data, period, None if form == "log" else f"The {form} form")
    chains.require_blocks(block_size, data.sizes["config"])
    kernel = _Masses(form, data["t"].values.astype(float), chains.ranks(data), block_size)
    roles.refuse_taken(data, [*kernel.outputs, *chains.IDENTITIES])
    batch = {dim: size for dim, size in data.sizes.items() if dim not in ("config", "t")}
    inputs = {
        "data": (data.variable, ["config", "t"]),
        "period": (periods, []),
        "replica": (roles.replica_codes(data), ["config"]),
    }
    found = map_batches(kernel, inputs, batch, kernel.outputs)
    own = ((), ("t",), ("config", "t"))
    variables: dict[Hashable, xr.Variable] = {
        name: xr.Variable((*batch, *own[x.ndim - len(batch)]), x) for name, x in found.items()
    }
    variables["warnings"] = layout.warnings_variable(list(batch), found["warnings"])
    labels, identities = chains.identities(data)
    coords = roles.kept_coordinates(data) | roles.period_coordinate(periods)
    attrs = {"form": form, chains.DESCRIBED: json.dumps(chains.described(data))}
    masses = xr.Dataset(variables | identities, {**coords, "config": labels}, attrs)
    return masses.transpose("config", *(dim for dim in data.dims if dim != "config"))


@dataclass(frozen=True, eq=False)
class _Masses:
    form: str
    t: Floats
    rank: Ints
    block_size: BlockSize

    @property
    def outputs(self) -> Outputs:
        return {
            **dict.fromkeys(("effective_mass", "effective_mass_err"), (self.t.shape, float)),
            "effective_mass_influence": ((len(self.rank), len(self.t)), float),
            "block_size": ((), np.int64),
            "warnings": ((), BITS),
        }

    def __call__(self, shape: tuple[int, ...], **inputs: Array) -> dict[str, Array]:
        values, periods, replicas = (
            Broadcast(inputs[name], shape) for name in ("data", "period", "replica")
        )
        every = np.arange(len(values.index))
        found = allocate(self.outputs, len(every))
        found["block_size"] += 1
        for part in blocks(len(every), 8 * len(self.rank) * len(self.t)):
            own, codes = values[every[part]].real.astype(float), replicas[every[part]]
            masses, errors, influence = effective_masses(
                own, self.t, periods[every[part]], self.form
            )
            found["effective_mass"][part], found["effective_mass_err"][part] = masses, errors
            found["effective_mass_influence"][part] = influence
            present: Mask = ~np.isnan(own).all(axis=2)
            for group in alike(present, known := np.isfinite(errors), codes):
                there, times = present[group[0]], np.flatnonzero(known[group[0]])
                if len(times) and there.sum() > FEWEST:
                    chain = Chain.of(codes[group[0], there], self.rank[there])
                    series = influence[np.ix_(group, there, times)]
                    self._follow(chain, series, found, every[part][group], times)
        return {name: array.reshape(shape + array.shape[1:]) for name, array in found.items()}

    def _follow(
        self, chain: Chain, series: Floats, found: dict[str, Array], fits: Ints, times: Ints
    ) -> None:
        """Widen the errors by the autocorrelation of their influences `series` (B, N, T)."""
        memory = Memory.of(chain, series, [np.nan_to_num(innovations(series))])
        sizes = memory.block_size(self.block_size)
        found["block_size"][fits] = sizes
        found["warnings"][fits] |= memory.doubts(sizes)
        if (some := sizes > 1).any():
            variances = linalg.diagonal(covariance_in_blocks(chain, sizes[some], series[some]))
            found["effective_mass_err"][np.ix_(fits[some], times)] = np.sqrt(variances)
