"""A batch of fits: checked before there is a graph, then sent down to the kernel as arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.core.data.modelling import Weigher
from xcorrfit.core.data.points import Key, Points, keys_of
from xcorrfit.core.errors.uncertainty import Method
from xcorrfit.core.kernel import Job
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving import formula
from xcorrfit.core.solving.priors import Row
from xcorrfit.engine import chains, parameters, roles
from xcorrfit.engine.batches import Inputs
from xcorrfit.engine.options import Options
from xcorrfit.engine.progress import Progress
from xcorrfit.engine.resampled import warn_of_samples
from xcorrfit.engine.selection import Selection
from xcorrfit.registry.lookup import Named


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
        data, grid = selection.data, selection.grid()
        warn_of_samples(data)
        chains.require_blocks(options["block_size"], selection.block_size or len(grid.configs))
        periodic = formula.needs_period(function.model)
        period = roles.period_of(data, options["period"], function.name if periodic else None)
        points = selection.points(grid, period)
        beyond = _beyond_period(selection, period, points) if periodic else xr.Variable((), False)
        everything = replace(grid.points, period=points.period)
        for model, seen in ((function.model, everything), (correlation.model, points)):
            if hasattr(model, "check"):
                model.check(seen)

        curve = formula.bind(function.model, everything, options["per_operator"])
        options = _own_part(options, curve) if shared else options
        reader = parameters.Reader(curve.parameters, data, everything, shared)
        guess, priors = reader.guesses(options["guess"]), reader.priors(options["priors"])
        keys = keys_of(curve.parameters, everything)
        _require_starts(function.name, curve, keys, {*guess, *(row.key for row in priors)})
        if not scanning:
            narrow = formula.bind(function.model, points, options["per_operator"])
            _require_points(selection, narrow, priors)

        job = Job(
            grid=grid,
            function=function.model,
            per_operator=options["per_operator"],
            weigher=Weigher(correlation.model, correlation.name),
            method=Method(*(options[field.name] for field in fields(Method))),
            seed=options["rng"],
            keys=tuple(keys),
            guessed=tuple(guess),
            prior_rows=tuple(priors),
            name_of=selection.namer("The fit", options["on_error"]),
            advance=Progress(math.prod(selection.batch.values())),
        )
        inputs = {
            "key": (roles.ensemble_keys(data), []),
            "beyond": (beyond, []),
            "guess": parameters.packed(list(guess.values())),
            "prior_mean": parameters.packed([mean for mean, _ in priors.values()]),
            "prior_width": parameters.packed([width for _, width in priors.values()]),
        }
        axes = {p.name: parameters.axes_of(p, data, everything) for p in curve.parameters}
        return cls(selection, function, correlation, options, period, points, axes, job, inputs)

    def run(self) -> dict[str, Array]:
        """The kernel's arrays, over the batch."""
        job, n_config = self.job, self.selection.data.sizes["config"]
        n_draws = max(job.method.n_calibration, job.method.n_samples(n_config))
        work = 6 * (n_config * len(self.points) + n_draws * len(job.keys))
        return self.selection.run(job, self.inputs, self.period, job.outputs, work)


def _own_part(options: Options, curve: Curve) -> Options:
    names = {name for parameter in curve.parameters for name in (parameter.name, parameter.gaps)}
    own = {
        what: {name: value for name, value in (options[what] or {}).items() if name in names}
        for what in ("guess", "priors")
    }
    return {**options, **own}


def _beyond_period(selection: Selection, period: xr.Variable, points: Points) -> xr.Variable:
    beyond = roles.beyond_period(selection.whole, period)
    last = selection.whole["t"].values[-1]
    # Lazy data may be padded past its period, so outside the range only the kernel can tell.
    certain = beyond.values.all() if beyond.chunks is None else period.max() < points.t.max()
    if certain:
        raise ValueError(
            f"The data has times up to {last:g}, beyond the period of {period.values.max():g}. "
            "The period is the lattice's whole time extent, also for folded data, and the range "
            "must end within it."
        )
    return beyond


def _require_starts(name: str, curve: Curve, keys: list[Key], covered: set[Key]) -> None:
    lacking = dict.fromkeys(k[0] for k in keys if k[0] in curve.needs_guess and k not in covered)
    if lacking:
        example = ", ".join(f"{parameter!r}: ..." for parameter in lacking)
        raise ValueError(f"{name} has no starting values of its own. Pass guess={{{example}}}.")


def _require_points(selection: Selection, curve: Curve, priors: Mapping[Row, Any]) -> None:
    """Raise if no fit of the batch has more points and priors than parameters."""
    most = int(selection.flat_mask().values.sum(axis=-1).max())
    keys = keys_of(curve.parameters, curve.points)
    n_priors = len({row.key for row in priors} & set(keys))
    if most + n_priors <= len(keys):
        raise ValueError(
            f"The range has {most} points{f' and {n_priors} priors' if n_priors else ''}, no more "
            f"than the {len(keys)} parameters. Widen the range, fit fewer states, or give priors."
        )
