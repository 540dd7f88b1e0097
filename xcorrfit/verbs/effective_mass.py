"""The verb `effective_mass`."""

import json
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from xcorrfit.core import linalg
from xcorrfit.core.arguments import one_of
from xcorrfit.core.arrays import Array, Floats, Ints, Mask, blocks
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.phases import imaginary
from xcorrfit.core.data.roughness import HOPELESS, too_rough
from xcorrfit.core.data.screening import Broadcast, alike
from xcorrfit.core.doubts import BITS, Doubt
from xcorrfit.core.errors.blocking import (
    FEWEST,
    BlockSize,
    Memory,
    covariance_in_blocks,
    innovations,
)
from xcorrfit.core.kernel import Outputs, allocate
from xcorrfit.core.masses import effective_masses
from xcorrfit.core.status import ADVICE, FitError, Status
from xcorrfit.engine import chains, marks, roles
from xcorrfit.engine.campaigns import Data, Member, analyse, tree_for_campaign
from xcorrfit.engine.options import Period, checked_block_size
from xcorrfit.engine.resampled import warn_of_samples
from xcorrfit.engine.running.batches import map_batches
from xcorrfit.results import layout

Form = Literal["log", "cosh", "sinh"]


@tree_for_campaign
def effective_mass(
    data: Data, form: Form = "log", *, period: Period = None, block_size: BlockSize = "auto"
) -> xr.Dataset | xr.DataTree:
    """The mass of the one state that gives the ratio of the mean at t to that at the next time.

    The next time is the next one in the data, however far on, so strides and gaps are allowed for.
    A signal in the imaginary part raises a FitError or, in a batch, gives NaN and a warning.

    Parameters
    ----------
    form
        "log" for exp(-m t), which is NaN across the middle of a known period; "cosh" or "sinh" for
        a periodic correlator, which needs the period.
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
    return analyse(data, lambda x: _effective_mass(x, form, x.own(period), block_size))


def _effective_mass(
    member: Member, form: Form, period: object, block_size: BlockSize
) -> xr.Dataset:
    data = roles.correlator(member.data)
    warn_of_samples(data)
    if data.sizes["config"] < 2 or data.sizes["t"] < 2:
        raise ValueError("An effective mass needs at least 2 configurations and 2 times.")
    periods = roles.period_of(data, period, None if form == "log" else f"The {form} form")
    chains.require_blocks(block_size, data.sizes["config"])
    batch = {dim: size for dim, size in data.sizes.items() if dim not in ("config", "t")}
    namer = roles.Namer("The effective mass", {d: roles.labels_of(data, d) for d in batch}, {})
    times, lone = data["t"].values.astype(float), not (batch or member.names)
    kernel = _Masses(form, times, chains.ranks(data), block_size, namer, lone)
    roles.refuse_taken(data, sorted({*kernel.outputs, *chains.IDENTITIES} - {*layout.YIELDING}))
    inputs = {
        "data": (data.variable, ["config", "t"]),
        "period": (periods, []),
        "replica": (roles.replica_codes(data), ["config"]),
        "position": (namer.positions, []),
        "doubts": (marks.carried(data, batch), []),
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
    masses = xr.Dataset(
        layout.yielding(variables | identities, coords), {**coords, "config": labels}, attrs
    )
    return masses.transpose("config", *(dim for dim in data.dims if dim != "config"))


@dataclass(frozen=True, eq=False)
class _Masses:
    form: str
    t: Floats
    rank: Ints
    block_size: BlockSize
    namer: roles.Namer
    raises: bool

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
        found["warnings"] |= Broadcast(inputs["doubts"], shape)[every]
        positions = Broadcast(inputs["position"], shape)[every]
        for part in blocks(len(every), 8 * len(self.rank) * len(self.t)):
            raw, codes = values[every[part]], replicas[every[part]]
            own = raw.real.astype(float)
            if (unreal := imaginary(raw)).any():
                self._refuse(int(positions[part][unreal][0]))
                own[unreal] = np.nan
                found["warnings"][part] |= Doubt.IMAGINARY_SIGNAL.where(unreal)
            empty = ((own == 0).any(axis=2) & ~(np.abs(own) > 0).any(axis=2)).any(axis=1)
            found["warnings"][part] |= Doubt.EMPTY_CONFIGURATION.where(empty)
            masses, errors, influence = effective_masses(
                own, self.t, periods[every[part]], self.form
            )
            found["effective_mass"][part], found["effective_mass_err"][part] = masses, errors
            found["effective_mass_influence"][part] = influence
            present: Mask = ~np.isnan(own).all(axis=2)
            rough = self._seem_resampled(own, present, codes, masses, errors)
            found["warnings"][part] |= Doubt.RESAMPLES.where(rough)
            for group in alike(present, known := np.isfinite(errors), codes):
                there, times = present[group[0]], np.flatnonzero(known[group[0]])
                if len(times) and there.sum() > FEWEST:
                    chain = Chain.of(codes[group[0], there], self.rank[there])
                    series = influence[np.ix_(group, there, times)]
                    self._follow(chain, series, found, every[part][group], times)
        return {name: array.reshape(shape + array.shape[1:]) for name, array in found.items()}

    def _seem_resampled(
        self, own: Floats, present: Mask, codes: Array, masses: Floats, errors: Floats
    ) -> Mask:
        """(B,): as in a fit, only masses that are far from constant are looked into."""
        steps = np.diff(masses) ** 2 / (errors[:, 1:] ** 2 + errors[:, :-1] ** 2)
        uneven = np.nansum(steps, axis=1) > HOPELESS * np.isfinite(steps).sum(axis=1)
        suspects, rough = np.flatnonzero(uneven), np.zeros(len(own), bool)
        if len(suspects) == 0:
            return rough
        spread = own[suspects].std(axis=1, where=present[suspects, :, None])
        varies = spread > 1e-13 * np.fmax.reduce(np.abs(own[suspects]), axis=1)
        for group in alike(present[suspects], varies, codes[suspects]):
            fits, times = suspects[group], varies[group[0]]
            there = present[fits[0]]
            values = own[np.ix_(fits, there, times)]
            chain = Chain.of(codes[fits[0], there], self.rank[there])
            mean, operator = values.mean(axis=1), np.zeros(times.sum(), np.intp)
            rough[fits] = too_rough(self.t[times], operator, mean, values - mean[:, None], chain)
        return rough

    def _refuse(self, position: int) -> None:
        message = (
            f"{self.namer(position)} failed: the signal is in the imaginary part of the data. "
            + ADVICE[Status.IMAGINARY_SIGNAL].replace("fitted", "used")
        )
        if self.raises:
            raise FitError(message, Status.IMAGINARY_SIGNAL)
        warnings.warn(message, stacklevel=2)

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
