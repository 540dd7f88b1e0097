"""The one fitting kernel: lone fits, batches, scans and Dask chunks all run `Job.__call__`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from xcorrfit.core.arrays import Array, Ints, blocks
from xcorrfit.core.data.modelling import Refusal, Weigher
from xcorrfit.core.data.points import Key, keys_of
from xcorrfit.core.data.pooling import Pool, PooledGrid, parts_of, pools, screened, weight_of
from xcorrfit.core.data.roughness import seem_resampled
from xcorrfit.core.data.screening import Broadcast, Grid, Stack, by_halves
from xcorrfit.core.data.weight import sound
from xcorrfit.core.doubts import BITS, Doubt
from xcorrfit.core.errors.draws import Draws, digest
from xcorrfit.core.errors.slowness import allowing_for_chains
from xcorrfit.core.errors.uncertainty import Method, assess
from xcorrfit.core.masses import neighbour_correlations
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving import formula
from xcorrfit.core.solving.evidence import has_evidence, log_evidence
from xcorrfit.core.solving.minimum import Minimum, finding_minimum
from xcorrfit.core.solving.objective import Objective
from xcorrfit.core.solving.priors import Priors, Row
from xcorrfit.core.solving.regression import Regression
from xcorrfit.core.solving.sharing import Task, alone, in_turns
from xcorrfit.core.status import ADVICE, REGRESSION_ADVICE, Ledger, Status
from xcorrfit.core.symptoms import of_empty_configurations
from xcorrfit.core.tally import Advance, Tally

Outputs = dict[str, tuple[tuple[int, ...], type]]
"""For each array that a kernel returns, its shape after the batch axes, and its type."""

_FLOATS = ("chi2", "chi2_expected", "chi2_equivalent", "p_value", "p_value_naive")
_COUNTS = ("dof", "n_config", "n_modes", "n_parameters", "n_failed", "config_hash")
PER_POINT = ("observed", "observed_err", "fitted", "fitted_err")
NEIGHBOURS = "observed_correlation"  # per point too, but only where the points are times
PER_ENSEMBLE = ("ensemble_n_config", "ensemble_block_size")
_PER_PARAMETER = ("values", "err", "bias")
_ROWS = ("samples", "influence", "external")


@dataclass(frozen=True, eq=False)
class Job:
    """All that the fits of a batch share. It travels to the workers.

    `keys` lays out the parameters of the whole grid; a fit that lacks an operator has NaN there.
    A number that fills several places, as a symmetric or a shared one does, has its key in each.
    `name_of` turns a fit's `position` into words, and makes a failure raise rather than flag.
    """

    grid: Grid
    function: Any
    per_operator: tuple[str, ...]
    weigher: Weigher
    method: Method
    seed: int
    keys: tuple[Key, ...]
    guessed: tuple[Key, ...]
    prior_rows: tuple[Row, ...]
    name_of: Callable[[int], str] | None
    advance: Advance

    @property
    def outputs(self) -> Outputs:
        size, points, method = len(self.keys), len(self.grid.points), self.method
        shapes: Outputs = dict.fromkeys(("values", "err"), ((size,), float))
        if method.errors == "calibrated":
            shapes["bias"] = ((size,), float)
        if method.errors != "hessian":
            shapes["tau_int"] = ((), float)
            if method.keep_samples:
                count = method.n_samples(self.grid.block_size or len(self.grid.configs))
                shapes["samples"] = ((count, size), float)
                shapes["influence"] = ((len(self.grid.configs), size), float)
                if self.prior_rows:
                    shapes["external"] = ((len(self.prior_rows), size), float)
                    shapes["external_key"] = ((len(self.prior_rows),), float)
        shapes["covariance"] = ((size, size), float)
        shapes |= dict.fromkeys((*_FLOATS, "bad_config"), ((), float))
        if has_evidence(self.prior_rows, self.keys):
            shapes["log_evidence"] = ((), float)
        shapes |= dict.fromkeys(_COUNTS, ((), np.int64))
        shapes |= dict.fromkeys(PER_POINT, ((points,), float))
        if not isinstance(self.function, Regression):
            shapes[NEIGHBOURS] = ((points,), float)
        if isinstance(self.grid, PooledGrid):
            shapes |= dict.fromkeys(PER_ENSEMBLE, ((len(self.grid.ensembles),), np.int64))
        shapes |= {"block_size": ((), np.int64), "warnings": ((), BITS)}
        return {**shapes, "used": ((points,), bool), "status": ((), np.int8)}

    def __call__(self, shape: tuple[int, ...], **inputs: Array) -> dict[str, Array]:
        """Fit a batch of this `shape`, to which the leading axes of all inputs broadcast.

        Besides those of `screening.stacks`, the inputs are `key`, `position`, `beyond` (data past
        the period), `guess`, `prior_mean` and `prior_width`.
        """
        run = _Run(self, {name: Broadcast(array, shape) for name, array in inputs.items()})
        in_turns(task for group in pools(self.grid, run.batch) for task in run.tasks(*group))
        return {name: array.reshape(shape + array.shape[1:]) for name, array in run.found.items()}


def allocate(outputs: Outputs, fits: int) -> dict[str, Array]:
    """Blank results: NaN, zero or False."""
    blank: dict[str, Array] = {}
    for name, (shape, kind) in outputs.items():
        blank[name] = np.empty((fits, *shape), kind)
        blank[name].fill(np.nan if kind is float else 0)
    return blank


def part_of(found: dict[str, Array], parameters: slice, points: Ints) -> dict[str, Array]:
    """A job's results, cut down to some of its `keys` and some of the points of its grid."""
    part = dict(found)
    for name in {*_PER_PARAMETER, *_ROWS} & set(found):
        part[name] = found[name][..., parameters]
    for name in {*PER_POINT, NEIGHBOURS, "used"} & set(found):
        part[name] = found[name][..., points]
    return {**part, "covariance": found["covariance"][..., parameters, parameters]}


def ledger_for(
    batch: dict[str, Broadcast],
    name_of: Callable[[int], str] | None,
    advice: Mapping[Status, str] = ADVICE,
) -> Ledger:
    position = batch["position"]

    def name(fit: int) -> str:
        assert name_of is not None
        return name_of(int(position[np.array([fit])][0]))

    return Ledger(len(position.index), None if name_of is None else name, advice)


def _without_errors(held: list[int], found: dict[str, Array]) -> None:
    """Take from the held parameters the spread that came from the rows that pinned them."""
    for name in {*_PER_PARAMETER, *_ROWS, "covariance"} & set(found) - {"values"}:
        found[name][..., held] = found["values"][:, None, held] if name == "samples" else 0
    found["covariance"][:, held] = 0


def _in_order(curve: Curve, found: dict[str, Array]) -> dict[str, Array]:
    """With states that have crossed sorted at last: while fitted, each had to keep its prior."""
    values = found["values"]
    tidy = curve.tidy(values)
    order = np.take_along_axis(values.argsort(axis=1), tidy.argsort(axis=1).argsort(axis=1), 1)
    permuted = (np.take_along_axis(values, order, 1) == tidy).all(axis=1, keepdims=True)
    order = np.where(permuted, order, np.arange(values.shape[1]))
    for name in {*_PER_PARAMETER, *_ROWS, "covariance"} & set(found):
        columns = order if found[name].ndim == 2 else order[:, None]
        found[name] = np.take_along_axis(found[name], columns, -1)
    found["covariance"] = np.take_along_axis(found["covariance"], order[..., None], 1)
    return found


class _Run:
    """One call of a job: its inputs, and the results as they fill."""

    def __init__(self, job: Job, batch: dict[str, Broadcast]) -> None:
        self.job, self.batch = job, batch
        advice = REGRESSION_ADVICE if isinstance(job.function, Regression) else ADVICE
        self.ledger = ledger_for(batch, job.name_of, advice)
        self.found = allocate(job.outputs, len(self.ledger.status))
        self.found["status"] = self.ledger.status

    def tasks(self, stack: Stack, raws: list[Array]) -> Iterator[tuple[Task[None], int]]:
        """The work on a group of fits, each piece with the numbers that it holds while it waits."""
        job, points, total = self.job, stack.points, len(stack.fits)
        self._record_data(stack, raws)
        stack = screened(stack, raws, job.grid, self.ledger)
        beyond = self.batch["beyond"][stack.fits]
        if beyond.any():
            finding = f"the data has values at times beyond its period of {points.period:g}"
            self.ledger.fail(stack.fits[beyond], Status.BEYOND_PERIOD, finding)
            stack = stack.take(~beyond)
        job.advance(total - len(stack.fits))
        if len(stack.fits) == 0:
            return
        if isinstance(stack, Pool) and job.method.errors == "calibrated":
            stack = allowing_for_chains(stack, job.method.block_size)
            self._record_points("observed_err", stack, stack.error)
        curve = formula.bind(job.function, points, job.per_operator)
        keys = keys_of(curve.parameters, points)
        n_config, size = len(stack.configs), len(points)
        n_draws = max(job.method.n_calibration, job.method.n_samples(n_config))
        held = size * max(size, n_config, len(keys))
        for part in blocks(len(stack.fits), max(held, n_draws * max(size, len(keys)))):
            yield self._task(curve, keys, stack.take(part)), held * (part.stop - part.start)

    def _task(self, curve: Curve, keys: list[Key], stack: Stack) -> Task[None]:
        method = self.job.method
        n_draws = method.n_calibration + method.n_bootstrap * (method.errors == "bootstrap")
        tally = Tally(self.job.advance, len(stack.fits), n_draws)
        work = partial(self._fit, curve, keys, tally)
        try:
            yield from work(stack)
        except Refusal:
            by_halves(lambda some: alone(work(some)), stack, self.ledger)
        tally.finish()

    def _fit(self, curve: Curve, keys: list[Key], tally: Tally, stack: Stack) -> Task[None]:
        """Weigh, minimise, assess. Each step passes on the fits that it has not failed."""
        if (weighed := self._weigh(keys, stack)) is None:
            return
        minimum = yield from finding_minimum(curve, weighed[1])
        if (solved := self._sift(*weighed, minimum)) is None:
            return
        stack, found = self._assess(curve, tally, *solved)
        if rows := weighed[1].priors.rows:
            _without_errors([keys.index(row.key) for row in rows if row.held], found)
            found = _in_order(curve, found)
        self._record_fit(stack, keys, found)

    def _weigh(self, keys: list[Key], stack: Stack) -> tuple[Stack, Objective] | None:
        job, fail = self.job, self.ledger.fail
        mean, width = (self.batch[name][stack.fits] for name in ("prior_mean", "prior_width"))
        priors = Priors(job.prior_rows, mean, width).on(keys)
        self.found["n_parameters"][stack.fits] = n_free = len(keys) - int(priors.held.sum())
        rank = len(stack.points)
        if rank + len(priors) > len(keys):
            weight = weight_of(stack, job.weigher, n_free)
            rank = weight.rank
        dof = rank + len(priors) - len(keys)
        self.found["n_modes"][stack.fits], self.found["dof"][stack.fits] = rank, dof
        if dof < 1:
            what = "points" if rank == len(stack.points) else f"modes that {job.weigher.name} keeps"
            finding = f"the {rank} {what} are no more than the {n_free} parameters"
            fail(stack.fits, Status.TOO_FEW_POINTS, finding)
            return None
        guess = dict(zip(job.guessed, self.batch["guess"][stack.fits].T, strict=True))
        objective = Objective(stack.mean, stack.error, weight, priors, guess)
        if not (ok := sound(weight)).all():
            finding = f"the correlation matrix of {job.weigher.name} is singular, or holds NaN"
            fail(stack.fits[~ok], Status.CORRELATION_SINGULAR, finding)
            stack, objective = stack.take(ok), objective.take(ok)
        return (stack, objective) if ok.any() else None

    def _sift(
        self, stack: Stack, objective: Objective, minimum: Minimum
    ) -> tuple[Stack, Objective, Minimum] | None:
        names = {key[0] for key in self.job.keys}
        hint = formula.on_defaults(formula.defaults_fitted(self.job.function, names))
        finding = "its states or parameters are degenerate, so the data does not determine them all"
        self.ledger.fail(stack.fits[minimum.degenerate], Status.DEGENERATE, finding + hint)
        lost = ~minimum.converged & ~minimum.degenerate
        finding = "the solver did not converge to a minimum"
        if not np.isfinite(minimum.chi2[lost][:1]).all():
            finding += ", as the fit function gives NaN or infinity at every starting value"
        self.ledger.fail(stack.fits[lost], Status.NOT_CONVERGED, finding + hint)
        if not (ok := minimum.converged & ~minimum.degenerate).all():
            stack, objective, minimum = stack.take(ok), objective.take(ok), minimum.take(ok)
        return (stack, objective, minimum) if ok.any() else None

    def _assess(
        self, curve: Curve, tally: Tally, stack: Stack, objective: Objective, minimum: Minimum
    ) -> tuple[Stack, dict[str, Array]]:
        job, dof = self.job, int(self.found["dof"][stack.fits[0]])
        draws = Draws(job.seed, self.batch["key"][stack.fits], tally)
        found = assess(job.method, job.weigher, curve, stack, objective, minimum, draws, dof)
        found |= {"values": minimum.values, "chi2": minimum.chi2, "fitted": minimum.fitted}
        if not isinstance(job.function, Regression):
            resampled = Doubt.RESAMPLES.where(seem_resampled(stack, minimum.chi2 / dof))
            empty = of_empty_configurations(stack)
            found["warnings"] = found.get("warnings", 0) | resampled | empty
        keys = keys_of(curve.parameters, curve.points)
        if "log_evidence" in self.found and has_evidence(objective.priors.rows, keys):
            found["log_evidence"] = log_evidence(objective, minimum)
        if "bias" in found and not (ok := np.isfinite(found["bias"].sum(axis=1))).all():
            finding = (
                f"the correlation matrix of {job.weigher.name} is singular, or holds NaN, once "
                "configurations are left out, as calibrated errors need"
            )
            self.ledger.fail(stack.fits[~ok], Status.CORRELATION_SINGULAR, finding)
            stack, found = stack.take(ok), {name: array[ok] for name, array in found.items()}
        return stack, found

    def _record_data(self, stack: Stack, raws: list[Array]) -> None:
        labels, fits = self.job.grid.configs[stack.configs], stack.fits
        numeric = labels.dtype.kind in "iuf"
        text = labels.astype("<f8").tobytes() if numeric else "\n".join(map(str, labels))
        self.found["n_config"][fits], self.found["config_hash"][fits] = len(labels), digest(text)
        self.found["used"][fits] = stack.used
        self._record_points("observed", stack, stack.mean)
        self._record_points("observed_err", stack, stack.error)
        if NEIGHBOURS in self.found:
            between = neighbour_correlations(stack.centred, stack.points.operator)
            self._record_points(NEIGHBOURS, stack, between)
        for part, raw in zip(parts_of(stack), raws, strict=True):
            own = self.job.grid.configs[part.stack.configs]
            if isinstance(stack, Pool):
                self.found["ensemble_n_config"][fits, part.place] = len(own)
            if len(own) and (bad := ~np.isfinite(part.stack.mean).all(axis=1)).any():
                first = np.isfinite(raw[bad].real).all(axis=2).argmin(axis=1)
                self.found["bad_config"][fits[bad]] = own[first] if numeric else first

    def _record_points(self, name: str, stack: Stack, values: Array) -> None:
        if values.shape[1] == len(stack.used):
            self.found[name][stack.fits] = values
            return
        rows = np.full((len(values), len(stack.used)), np.nan)
        rows[:, stack.used] = values
        for copy, original in stack.copies.items():
            elements = rows.reshape(len(rows), len(self.job.grid.points.operators), -1)
            elements[:, copy] = elements[:, original]
        self.found[name][stack.fits] = rows

    def _record_fit(self, stack: Stack, keys: list[Key], found: dict[str, Array]) -> None:
        if len(fits := stack.fits) == 0:
            return
        slots, own = self._placement(stack, keys)
        known = {*keys, None}
        priors = np.flatnonzero([{row.key, row.below} <= known for row in self.job.prior_rows])
        for name, array in found.items():
            if name in PER_POINT:
                self._record_points(name, stack, array)
            elif name in _PER_PARAMETER:
                self.found[name][fits[:, None], slots] = array[:, own]
            elif name in _ROWS:
                rows = {"influence": stack.configs, "external": priors}.get(name)
                rows = np.arange(array.shape[1]) if rows is None else rows
                self.found[name][np.ix_(fits, rows, slots)] = array[..., own]
            elif name == "external_key":
                self.found[name][np.ix_(fits, priors)] = array[:, None]
            elif name in PER_ENSEMBLE:
                self.found[name][fits[:, None], [part.place for part in parts_of(stack)]] = array
            elif name == "warnings":
                self.found[name][fits] |= array
            elif name == "covariance":
                self.found[name][fits[:, None, None], slots[:, None], slots] = array[
                    :, own[:, None], own
                ]
            else:
                self.found[name][fits] = array

    def _placement(self, stack: Stack, keys: list[Key]) -> tuple[Ints, Ints]:
        """The slots of the result that this stack fills, and its own parameter for each."""
        labels = self.job.grid.points.operators
        original = {labels[copy]: labels[source] for copy, source in stack.copies.items()}
        index = {key: p for p, key in enumerate(keys)}
        own = np.array(
            [
                index.get(key, index.get((key[0], original.get(key[1], key[1]), key[2]), -1))
                for key in self.job.keys
            ]
        )
        return np.flatnonzero(own >= 0), own[own >= 0]
