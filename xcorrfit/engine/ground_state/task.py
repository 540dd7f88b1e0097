"""The kernel of `mass`: a search for each channel of a batch, into arrays of fixed shape."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from xcorrfit.core.arrays import BLOCK, Array, Mask
from xcorrfit.core.data.points import Key, keys_of
from xcorrfit.core.data.roughness import too_rough
from xcorrfit.core.data.screening import Broadcast, Grid
from xcorrfit.core.doubts import BITS, OF_ONE_FIT, Doubt
from xcorrfit.core.errors.averaging import Average
from xcorrfit.core.errors.draws import Draws
from xcorrfit.core.kernel import NEIGHBOURS, PER_POINT, Outputs, allocate, ledger_for
from xcorrfit.core.masses import neighbour_correlations
from xcorrfit.core.solving.priors import Row
from xcorrfit.core.status import ADVICE, Ledger, Status
from xcorrfit.core.symptoms import least_p_value
from xcorrfit.engine.ground_state import preparing
from xcorrfit.engine.ground_state.channel import Channel
from xcorrfit.engine.ground_state.findings import NAMES, Findings, Reason, Wishes
from xcorrfit.engine.ground_state.orders import Fits, Steps, in_step, weights_of
from xcorrfit.engine.ground_state.priors import row_of, units_of
from xcorrfit.engine.ground_state.recipe import Scan, Search
from xcorrfit.functions.exponentials import Exp

SCANNED = ("weight", "scan_energy", "scan_energy_err", "scan_p_value")
"""The outputs over the numbers of states and the first times."""

_AT_ONCE = 32  # channels
_ADVICE = {
    **ADVICE,
    Status.NOT_FINITE: "Repair or drop that configuration, or set that time to NaN in all of them.",
    Status.TOO_FEW_POINTS: "Give an earlier t_min or a later t_max; folding ends at the middle.",
    Status.NOTHING_TO_AVERAGE: "A plain scan says why each fit fails.",
}
_OF_A_FIT = (
    "config_hash",
    "p_value",
    "chi2_equivalent",
    "dof",
    "tau_int",
    "block_size",
    "warnings",
)


@dataclass(frozen=True, eq=False)
class GroundStates:
    """All that the channels of a batch share. `given` are the rows of the user's priors."""

    grid: Grid
    wishes: Wishes
    seed: int
    given: tuple[Row, ...]
    name_of: Callable[[int], str] | None
    advance: Callable[[int], None]

    @property
    def n_states(self) -> list[int]:
        return sorted({1, *self.wishes.states})

    @cached_property
    def rows(self) -> list[Row]:
        """Every prior that some channel may have."""
        most, points = max(self.wishes.states), self.grid.points
        return [row_of(key) for key in keys_of(Exp(most, most).bind(points).parameters, points)]

    @property
    def work(self) -> int:
        """The numbers that a channel holds while it waits: its data, and the draws of its fits."""
        draws = self.wishes.method.n_calibration * len(self.rows)
        return 4 * len(self.grid.configs) * len(self.grid.points) + 3 * draws

    @property
    def at_once(self) -> int:
        return int(np.clip(8 * BLOCK // self.work, 1, _AT_ONCE))

    @property
    def outputs(self) -> Outputs:
        n_operators, n_points = len(self.grid.points.operators), len(self.grid.points)
        size, scanned = 1 + n_operators, (len(self.n_states), n_points // n_operators)
        shapes: Outputs = dict.fromkeys(("values", "err", "stat", "sys"), ((size,), float))
        shapes["covariance"] = ((size, size), float)
        if self.wishes.method.keep_samples:
            n_external = len(self.rows) + scanned[0] * scanned[1]
            shapes["samples"] = ((self.wishes.method.n_calibration, size), float)
            shapes["influence"] = ((len(self.grid.configs), size), float)
            shapes["external"] = ((n_external, size), float)
            shapes["external_key"] = ((n_external,), float)
        shapes |= dict.fromkeys(SCANNED, (scanned, float))
        shapes |= dict.fromkeys((*PER_POINT, NEIGHBOURS), ((n_points,), float))
        shapes |= dict.fromkeys(("prior_mean", "prior_width"), ((len(self.rows),), float))
        shapes |= dict.fromkeys(("p_value_best", "tau_int", "bad_config"), ((), float))
        shapes |= dict.fromkeys(("n_config", "config_hash", "block_size"), ((), np.int64))
        shapes |= dict.fromkeys(("status", "verdict"), ((), np.int8))
        shapes |= {"findings": ((len(NAMES),), float), "parity": ((n_operators,), float)}
        return {**shapes, "used": ((n_points,), bool), "warnings": ((), BITS)}

    def __call__(self, shape: tuple[int, ...], **inputs: Array) -> dict[str, Array]:
        """The inputs are those of `Job`, and `t_max`."""
        batch = {name: Broadcast(array, shape) for name, array in inputs.items()}
        ledger = ledger_for(batch, self.name_of, _ADVICE)
        found = allocate(self.outputs, len(ledger.status))
        grids: dict[bytes, Grid] = {}

        def search(index: int) -> Steps[None]:
            own = {name: array[np.array([index])][0] for name, array in batch.items()}
            out = {name: array[index, ...] for name, array in found.items()}
            yield from self._one(own, out, grids, ledger, index)
            self.advance(1)

        count = len(ledger.status)
        for first in range(0, count, self.at_once):
            in_step(map(search, range(first, min(first + self.at_once, count))))
        found["status"] = ledger.status
        return {name: array.reshape(shape + array.shape[1:]) for name, array in found.items()}

    def _grid(self, present: Mask, grids: dict[bytes, Grid]) -> Grid:
        """That of the `present` configurations. Channels that share one can share a batch."""
        rank = None if self.grid.rank is None else self.grid.rank[present]
        own = replace(self.grid, configs=self.grid.configs[present], rank=rank)
        return grids.setdefault(present.tobytes(), own)

    def _one(
        self, own: Fits, out: Fits, grids: dict[bytes, Grid], ledger: Ledger, index: int
    ) -> Steps[None]:
        """Fill `out`, this channel's views of the outputs."""
        grid, found, reason = self.grid, Findings(), Reason.FAILED
        raw = own["data"].reshape(len(grid.configs), len(grid.points.operators), -1)
        present = np.asarray(~np.isnan(raw).all(axis=(1, 2)))
        channel = Channel(
            raw[present],
            self._grid(present, grids),
            own["replica"][present],
            int(own["key"]),
            self.seed,
            self.wishes.weighers[0],
            float(own["period"]),
        )
        out["n_config"][...], out["block_size"][...], out["weight"][...] = present.sum(), 1, 0
        if self._sound(channel, out, ledger, index):
            values = preparing.part_with_signal(channel.values, channel.t, channel.chain, found)
            pairs = zip(own["prior_mean"].tolist(), own["prior_width"].tolist(), strict=True)
            given = dict(zip(self.given, pairs, strict=True))
            channel = replace(channel, values=values)
            search = Search(channel, self.wishes, float(own["t_max"]), given, found)
            reason = yield from search.run()
            self._record(search, out)
            if reason is Reason.FAILED:
                _fail(search, ledger, index)
            elif search.averaged:
                self._average(search, present, out)
            if self._seems_resampled(channel):
                out["warnings"] |= Doubt.RESAMPLES.value
            self._restore_unit(out, found.unit)
            if reason is Reason.OUTLIER:
                out["bad_config"][...] = _label(channel, int(found.outlier))
        found.reason = reason
        out["warnings"] |= int(found.doubts) | reason.doubt
        out["verdict"][...], out["findings"][...] = reason.verdict, astuple(found)

    def _restore_unit(self, out: Fits, unit: float) -> None:
        """From the channel's own unit, in which it was fitted, back to that of the data."""
        units, priors = np.full(len(out["values"]), unit), units_of(self.rows, unit)
        units[0] = 1
        factors = {
            **dict.fromkeys(("values", "samples", "influence", "external"), units),
            **dict.fromkeys(("err", "stat", "sys"), np.abs(units)),
            **dict.fromkeys(("observed", "fitted"), np.array(unit)),
            **dict.fromkeys(("observed_err", "fitted_err"), np.abs(unit)),
            "covariance": np.outer(units, units),
            "prior_mean": priors,
            "prior_width": np.abs(priors),
        }
        for name in factors.keys() & out.keys():
            out[name] *= factors[name]

    def _sound(self, channel: Channel, out: Fits, ledger: Ledger, index: int) -> bool:
        """Whether it has configurations, and no stray value that a choice could hide."""
        values, fit = channel.values.real, np.array([index])
        if len(values) < 3:
            finding = f"the data has N = {len(values)} configurations"
            ledger.fail(fit, Status.TOO_FEW_CONFIGURATIONS, finding)
            return False
        stray = ~np.isfinite(values) & ~np.isnan(values).all(axis=0) & (channel.t > 0)
        if stray.any():
            config, operator, time = np.argwhere(stray)[0]
            label, point = channel.grid.configs[config], operator * len(channel.t) + time
            out["bad_config"][...], out["used"][point] = _label(channel, config), True
            finding = f"the value at config={label}, {channel.describe(point)} is not finite"
            ledger.fail(fit, Status.NOT_FINITE, finding)
        return not stray.any()

    def _seems_resampled(self, channel: Channel) -> bool:
        """Asked of all the data, as its tiny errors may have left too short a range to tell."""
        points, flat = self.grid.points, channel.values.reshape(1, len(channel.values), -1)
        there = np.isfinite(flat[0]).all(axis=0) & ~preparing.constant_points(flat[0])
        mean = flat[..., there].mean(axis=1)
        t, operator, centred = points.t[there], points.operator[there], flat[..., there] - mean
        return bool(too_rough(t, operator, mean, centred, channel.chain)[0])

    def _record(self, search: Search, out: Fits) -> None:
        """The data as it was fitted, and every fit that was tried."""
        values, parity = search.channel.values, search.channel.parity
        out["observed"][:] = values.mean(axis=0).ravel()
        out["observed_err"][:] = values.std(axis=0, ddof=1).ravel() / len(values) ** 0.5
        there = ~np.isnan(out["observed"])
        centred = (values.reshape(len(values), -1) - out["observed"])[:, there]
        out[NEIGHBOURS][there] = neighbour_correlations(centred, self.grid.points.operator[there])
        out["parity"][:] = np.nan if parity is None else parity
        for scan in (*search.tried, *search.averaged):
            at, fits = (self.n_states.index(scan.states), scan.firsts), scan.fits
            out["scan_energy"][at] = fits["values"][:, 0] - fits.get("bias", 0 * fits["err"])[:, 0]
            out["scan_energy_err"][at], out["scan_p_value"][at] = fits["err"][:, 0], fits["p_value"]

    def _average(self, search: Search, present: Array, out: Fits) -> None:
        """As `average(debias=True)` does, for the ground state's energy and amplitudes."""
        scans, channel = search.averaged, search.channel
        weight = weights_of(*(scan.fits for scan in scans))
        parts = [self._ground(scan, channel.keys(scan.states)) for scan in scans]
        fits = {name: np.concatenate([part[name] for part in parts])[None] for name in parts[0]}
        mean, best = Average(weight[None], fits["values"], fits["covariance"]), weight.argmax()
        for name in ("values", "err", "stat", "sys", "covariance"):
            out[name][...] = getattr(mean, name)[0]
        place = np.concatenate(
            [self.n_states.index(scan.states) * len(channel.t) + scan.firsts for scan in scans]
        )
        out["weight"].flat[place] = weight
        for name in ("fitted", "fitted_err", "used", "tau_int", "config_hash"):
            out[name][...] = fits[name][0, best]
        counts = weight >= 0.1 * weight.max()
        out["block_size"][...] = fits["block_size"][0, counts].max()
        # The excited states are known from their priors alone, which is no cause for doubt.
        out["warnings"][...] = np.bitwise_or.reduce(fits["warnings"][0, counts]) & ~int(OF_ONE_FIT)
        p_value = least_p_value(fits["p_value"], fits["chi2_equivalent"], fits["dof"])
        out["p_value_best"][...] = np.nanmax(p_value)
        for row, prior in max(scans, key=lambda scan: scan.states).priors.items():
            out["prior_mean"][self.rows.index(row)], out["prior_width"][self.rows.index(row)] = (
                prior
            )
        if "samples" in fits:
            keys = np.array([channel.key])
            out["samples"][:] = mean.samples(fits["samples"], "calibrated", Draws(self.seed, keys))[
                0
            ]
            sources = mean.influences(fits, np.array([best]), keys)
            rows = np.concatenate([np.arange(len(self.rows)), len(self.rows) + place])
            out["influence"][present] = sources["influence"][0]
            for name in ("external", "external_key"):
                out[name][rows] = sources[name][0]

    def _ground(self, scan: Scan, keys: list[Key]) -> Fits:
        """A scan's arrays for the ground state alone, with its priors in their fixed places."""
        fits = scan.fits
        own = [p for p, key in enumerate(keys) if key[2] == (0,) and "oscillating" not in key[0]]
        part = {name: fits[name] for name in (*_OF_A_FIT, "fitted", "fitted_err", "used")}
        part["values"] = (fits["values"] - fits["bias"])[:, own]
        part["covariance"] = fits["covariance"][:, own][:, :, own]
        if "samples" in fits:
            part |= {name: fits[name][..., own] for name in ("samples", "influence")}
            part["external"] = np.full((len(scan.firsts), len(self.rows), len(own)), np.nan)
            part["external_key"] = np.full(part["external"].shape[:2], np.nan)
            if scan.priors:
                rows = [self.rows.index(row) for row in scan.priors]
                part["external"][:, rows] = fits["external"][..., own]
                part["external_key"][:, rows] = fits["external_key"]
        return part


def _label(channel: Channel, config: int) -> float:
    """As `bad_config` has it: the label if that is a number, or else the position."""
    labels = channel.grid.configs
    return float(labels[config] if labels.dtype.kind in "iuf" else config)


def _fail(search: Search, ledger: Ledger, index: int) -> None:
    """No fit was made, or each failed: say why, if the data or the call is to blame for it."""
    fit, last = np.array([index]), search.found.t_max
    if not (lone := [x for x in search.tried if x.states == 1]):
        finding = f"t_max = {search.t_max:g} leaves fewer than 3 times after the source"
        return ledger.fail(fit, Status.TOO_FEW_POINTS, finding)
    status = Status(lone[-1].fits["status"][0])
    first = search.channel.t[lone[-1].firsts[0]]
    finding = f"no fit of one state succeeded from t = {first:g} up to t = {last:g}"
    if status is not Status.SUCCESS:
        finding += f" ({status.name.lower().replace('_', ' ')})"
    if status not in (Status.DUPLICATE_POINTS, Status.CORRELATION_REFUSED, Status.TOO_FEW_POINTS):
        status = Status.NOTHING_TO_AVERAGE
    return ledger.fail(fit, status, finding)
