"""A batch of fits: checked before there is a graph, then sent down to the kernel as arrays."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.core.data.modelling import Weigher
from xcorrfit.core.data.points import Key, Points, keys_of, layout_of
from xcorrfit.core.data.screening import Grid
from xcorrfit.core.errors.uncertainty import Method
from xcorrfit.core.kernel import Job
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving import formula
from xcorrfit.core.solving.priors import Row
from xcorrfit.engine import chains, coordinates, parameters, roles
from xcorrfit.engine.options import BY_PARAMETER, Options
from xcorrfit.engine.resampled import warn_of_samples
from xcorrfit.engine.running.batches import Inputs
from xcorrfit.engine.running.progress import Progress
from xcorrfit.engine.selection import Selection, longest
from xcorrfit.registry.lookup import Named


@dataclass(frozen=True, eq=False)
class Terms:
    """The key of each element of the parameters' arrays, and what the user has said of them."""

    layout: list[Key]
    guess: parameters.Values
    priors: parameters.Constraints


@dataclass(frozen=True, eq=False)
class Call:
    """A sound call. `axes` has each parameter's dims and labels."""

    selection: Selection
    function: Named
    correlation: Named
    options: Options
    period: xr.Variable
    points: Points
    axes: dict[str, dict[str, list[Any]]]
    job: Job
    inputs: Inputs

    @classmethod
    def checked(
        cls,
        selection: Selection,
        function: Named,
        correlation: Named,
        options: Options,
        *,
        scanning: bool = False,
        shared: bool = False,
    ) -> "Call":
        """In a scan, short ranges are flagged, not refused. Guesses and priors may be `shared`."""
        data, asked = selection.data, coordinates.asked_by(function.model, selection)
        grid = coordinates.with_coordinates(selection.grid(), asked)
        periodic = formula.needs_period(function.model)
        period = roles.period_of(data, options["period"], function.name if periodic else None)
        beyond = beyond_period(selection, period) if periodic else roles.NEVER
        everything = replace(grid.points, period=longest(period))
        if hasattr(function.model, "check") and not formula.links_of(function.model):
            function.model.check(everything)

        curve = formula.bind(function.model, everything, options["per_operator"])
        options = _own_part(options, curve) if shared else options
        reader = parameters.Reader(curve.parameters, data, everything, shared)
        guess, fixed = (reader.guesses(options[what], what) for what in ("guess", "fixed"))
        priors = parameters.constraints(reader.stated(options["priors"]), fixed, guess)
        require_starts(function.name, curve, {*guess, *(row.key for row in priors)})
        terms = Terms(layout_of(curve.parameters, everything), guess, priors)
        given = (selection, function, correlation, options, terms)
        call = cls.assembled(*given, period=period, beyond=beyond, asked=asked)
        axes = {p.name: parameters.axes_of(p, data, everything) for p in curve.parameters}
        if not scanning:
            if len(call.points) < len(everything):
                curve = formula.bind(function.model, call.points, options["per_operator"])
            require_points(selection, function.model, curve, priors)
        return replace(call, axes=axes)

    @classmethod
    def assembled(
        cls,
        selection: Selection,
        function: Named,
        correlation: Named,
        options: Options,
        terms: Terms,
        *,
        period: xr.Variable,
        beyond: xr.Variable,
        asked: coordinates.Coordinates,
    ) -> "Call":
        """The job and its inputs, for a function that suits the data. It has no `axes` yet."""
        data = selection.data
        grid = coordinates.with_coordinates(selection.grid(), asked)
        warn_of_samples(data)
        chains.require_blocks(options["block_size"], selection.block_size or len(grid.configs))
        points = selection.points(grid, period)
        if hasattr(correlation.model, "check"):
            correlation.model.check(points)
        name_of = selection.namer("The fit", options["on_error"])
        job, inputs = job_of(
            grid, function.model, correlation, options, terms, name_of, selection.batch
        )
        inputs |= {
            "key": (roles.ensemble_keys(data), []),
            "beyond": (beyond, []),
            "table_rows": parameters.packed(coordinates.table_rows(asked)),
        }
        return cls(selection, function, correlation, options, period, points, {}, job, inputs)

    def run(self) -> dict[str, Array]:
        """The kernel's arrays, over the batch."""
        job, work = self.job, work_of(self.job, len(self.points))
        return self.selection.run(job, self.inputs, self.period, job.outputs, work)


def job_of(
    grid: Grid,
    function: Any,
    correlation: Named,
    options: Options,
    terms: Terms,
    name_of: roles.Namer | None,
    batch: Mapping[Hashable, int],
) -> tuple[Job, dict[str, tuple[xr.Variable, Sequence[Hashable]]]]:
    """A job, and those of its inputs that come from the `terms`."""
    job = Job(
        grid=grid,
        function=function,
        per_operator=tuple(options["per_operator"]),
        weigher=Weigher(correlation.model, correlation.name),
        method=Method(*(options[field.name] for field in fields(Method))),
        seed=options["rng"],
        keys=tuple(terms.layout),
        guessed=tuple(terms.guess),
        prior_rows=tuple(terms.priors),
        name_of=name_of,
        advance=Progress(math.prod(batch.values())),
    )
    return job, {
        "guess": parameters.packed(list(terms.guess.values())),
        "prior_mean": parameters.packed([mean for mean, _ in terms.priors.values()]),
        "prior_width": parameters.packed([width for _, width in terms.priors.values()]),
    }


def work_of(job: Job, n_points: int) -> int:
    """The numbers that one fit needs while it runs."""
    n_config = len(job.grid.configs)
    n_draws = max(job.method.n_calibration, job.method.n_samples(n_config))
    return 6 * (n_config * n_points + n_draws * len(job.keys))


def _own_part(options: Options, curve: Curve) -> Options:
    own = {}
    for what in BY_PARAMETER:
        names = parameters.names_for(what, curve.parameters)
        own[what] = {name: x for name, x in (options[what] or {}).items() if name in names}
    return {**options, **own}


def beyond_period(selection: Selection, period: xr.Variable) -> xr.Variable:
    if (last := roles.times_of(selection.whole)[-1]) <= period.values.min():
        return roles.NEVER
    beyond = roles.beyond_period(selection.whole, period)
    # Lazy data may be padded past its period, so outside the range only the kernel can tell.
    fitted = roles.times_of(selection.data)[-1]
    certain = beyond.values.all() if beyond.chunks is None else period.max() < fitted
    if certain:
        raise ValueError(
            f"The data has times up to {last:g}, beyond the period of {period.values.max():g}. "
            "The period is the lattice's whole time extent, also for folded data, and the range "
            "must end within it."
        )
    return beyond


def require_starts(name: str, curve: Curve, covered: set[Key]) -> None:
    keys = keys_of(curve.parameters, curve.points)
    lacking = dict.fromkeys(k[0] for k in keys if k[0] in curve.needs_guess and k not in covered)
    if lacking:
        example = ", ".join(f"{parameter!r}: ..." for parameter in lacking)
        raise ValueError(f"{name} has no starting values of its own. Pass guess={{{example}}}.")


def require_points(
    selection: Selection, function: Any, curve: Curve, priors: Iterable[Row]
) -> None:
    """Raise if no fit of the batch has more points and priors than parameters."""
    most = int(selection.flat_mask().values.sum(axis=-1).max())
    keys = set(keys_of(curve.parameters, curve.points))
    held = [row.held for row in priors if row.key in keys]
    n_priors, n_free = held.count(False), len(keys) - held.count(True)
    if most + n_priors <= n_free:
        hint = formula.on_defaults(formula.defaults_fitted(function, {key[0] for key in keys}))
        raise ValueError(
            f"The range has {most} points{f' and {n_priors} priors' if n_priors else ''}, no more "
            f"than the {n_free} parameters{hint}. Widen the range, fit fewer states, or give "
            "priors."
        )
