"""A batch of regressions: checked before there is a graph, then sent down to the kernel."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.core.data.points import Parameter, Points, keys_of, layout_of, select
from xcorrfit.core.data.pooling import Ensemble, PooledGrid, spans
from xcorrfit.core.data.screening import Grid
from xcorrfit.core.errors.draws import digest
from xcorrfit.core.kernel import Job
from xcorrfit.core.solving import regression
from xcorrfit.engine import chains, coordinates, parameters, ranges, roles
from xcorrfit.engine.call import Terms, job_of, work_of
from xcorrfit.engine.joining import separations
from xcorrfit.engine.options import BY_PARAMETER, Options
from xcorrfit.engine.regressing.abscissas import Abscissas
from xcorrfit.engine.regressing.arguments import Arguments
from xcorrfit.engine.regressing.ensembles import Padded
from xcorrfit.engine.regressing.gathering import Gathering
from xcorrfit.engine.regressing.points import Arrangement
from xcorrfit.engine.running.batches import Inputs
from xcorrfit.engine.selection import configurations_of, namer_for, run_within_memory
from xcorrfit.registry.lookup import Named


@dataclass(frozen=True, eq=False)
class RegressionCall:
    """A sound call. `chains` has an array for each ensemble, with the labels of its configurations.

    The job's keys are those of the parameters in `axes`, then the uncertain abscissas' true values.
    """

    arranged: Arrangement
    arguments: Arguments
    chains: dict[str, xr.DataArray]
    axes: dict[str, dict[str, list[Any]]]
    job: Job
    inputs: Inputs

    @classmethod
    def checked(
        cls,
        padded: Padded,
        function: Named,
        over: Sequence[Hashable],
        x: Mapping[str, Any],
        t: ranges.Range,
        correlation: Named,
        options: Options,
    ) -> "RegressionCall":
        data, mask = _in_range(padded.data, over, t, options["period"])
        padded, joint = replace(padded, data=data), roles.joint_dims(data)
        abscissas = Abscissas.of(x, padded, list(dict.fromkeys([*over, *joint])))
        stated = {name for what in BY_PARAMETER for name in options[what] or {}}
        arguments = Arguments.of(function, data, over, abscissas, stated)
        arranged = Arrangement.of(data, over, abscissas)
        first = xr.Variable((), 0.0) if arguments.first is None else arguments.first
        asked = {name: arranged.flat(given) for name, given in arguments.given.items()}
        asked[regression.FIRST] = arranged.flat(first.set_dims(arranged.sizes))
        asked |= arranged.coordinates()
        own = _chains(padded, arranged)
        grid = coordinates.with_coordinates(_grid(arranged, own), asked)
        chains.require_blocks(options["block_size"], max(x.sizes["config"] for x in own.values()))
        if hasattr(correlation.model, "check"):
            for index in range(len(own)):
                mine = arranged.ensembles[0][arranged.point] == index
                correlation.model.check(select(grid.points, mine, None))

        model = regression.Regression(
            function.model,
            arguments.first is not None,
            tuple(abscissas.uncertain),
            tuple(options["per_operator"]),
            roles.operators_of(data),
        )
        terms, axes = _terms(model, grid.points, arranged, function.name, options)
        batch = data.isel(dict.fromkeys(arranged.sizes, 0), drop=True)
        labels = {dim: roles.labels_of(data, dim) for dim in arranged.batch}
        namer = replace(roles.Namer.of("The fit", batch, {}), labels=labels)
        name_of = namer_for(namer, options["on_error"], arranged.batch)
        shared = {**options, "per_operator": ()}  # the model knows those itself
        job, inputs = job_of(grid, model, correlation, shared, terms, name_of, arranged.batch)
        core = ["config", *arranged.sizes]
        given: Inputs = {
            "data": (data.variable, core),
            **{
                f"x{n}": (measured, ["config", *arranged.sizes_of(measured)])
                for n, measured in enumerate(abscissas.measured.values())
            },
            "mask": (arranged.flat(mask.set_dims({**mask.sizes, **arranged.sizes})), ["_point"]),
            "replica": (end_to_end([roles.replica_codes(x) for x in own.values()]), ["config"]),
            "key": (roles.ensemble_keys(batch if arranged.pooled else data), []),
            "table_rows": parameters.packed(coordinates.table_rows(asked)),
            "position": (namer.positions, []),
            "period": (xr.Variable((), np.nan), []),
            "beyond": (xr.Variable((), False), []),
        }
        if not arranged.batch and data.chunks is None:
            _require_known(arguments, data, mask)
        return cls(arranged, arguments, own, axes, job, {**given, **inputs})

    def run(self) -> dict[str, Array]:
        """The kernel's arrays, over the batch."""
        job, arranged = self.job, self.arranged
        work = work_of(job, len(job.grid.points))
        kernel = Gathering(job, arranged.order, arranged.role, arranged.measures())
        return run_within_memory(kernel, self.inputs, arranged.batch, job.outputs, work)


def end_to_end(parts: Sequence[xr.Variable]) -> xr.Variable:
    """Along `config`."""
    others = {dim: n for part in parts for dim, n in part.sizes.items() if dim != "config"}
    whole = [part.set_dims({**others, "config": part.sizes["config"]}) for part in parts]
    return xr.Variable.concat(whole, "config")


def _in_range(
    data: xr.DataArray, over: Sequence[Hashable], t: ranges.Range, period: Any
) -> tuple[xr.DataArray, xr.Variable]:
    """The data at the fitted times, and a mask of the fitted points."""
    if period is not None:
        data = data.assign_coords(roles.period_coordinate(roles.period_of(data, period)))
    for dim in over:
        if dim == "config" or dim not in data.dims:
            raise ValueError(
                f"over={dim!r} must be a dim of the data besides 'config', and those are "
                f"{tuple(x for x in data.dims if x != 'config')}."
                + " Ensembles may also come as a dict or a DataTree."
                * (dim == "ensemble")
            )
        if dim == "ensemble" and not (index := data.get_index(dim)).is_unique:
            raise ValueError(
                f"The ensemble {index[index.duplicated()][0]!r} is there twice. Put the points of "
                "one ensemble along a further dim, and add that to over=."
            )
    if "ensemble" in data.coords and "config" in data["ensemble"].dims:
        raise ValueError(
            "The coordinate 'ensemble' varies along 'config', so one point rests on several "
            "ensembles. Give each ensemble points of its own, along the dim 'ensemble'."
        )
    if t is None:
        return data, xr.Variable((), True)
    if "t" not in over:
        raise ValueError("t= is for a fit over 't'. Choose other points with data.sel(...).")
    data = roles.correlator(data)
    # A ratio has a separation whether or not its function asks for it.
    mask = separations.mask_of(str(data.name or "data"), data, t, lambda t, separation: t)
    return ranges.narrowed(data, mask)


def _chains(padded: Padded, arranged: Arrangement) -> dict[str, xr.DataArray]:
    index, labels = arranged.ensembles
    found = {}
    for label, point in zip(labels, np.unique(index, return_index=True)[1], strict=True):
        at = np.unravel_index(point, list(arranged.sizes.values()))
        found[label] = padded.chain(label, dict(zip(arranged.sizes, map(int, at), strict=True)))
    return found


def _grid(arranged: Arrangement, own: Mapping[str, xr.DataArray]) -> Grid:
    labels = [configurations_of(x) for x in own.values()]
    points, rank = arranged.points(), np.concatenate([chains.ranks(x) for x in own.values()])
    if not arranged.pooled:
        return Grid(points, labels[0], rank=rank)
    places = spans(np.bincount(arranged.ensembles[0][arranged.point]).tolist())
    each = zip(own, places, spans([len(x) for x in labels]), strict=True)
    ensembles = tuple(Ensemble(label, digest(label), *rest) for label, *rest in each)
    return PooledGrid(points, np.concatenate(labels), rank=rank, ensembles=ensembles)


def _terms(
    model: regression.Regression, points: Points, arranged: Arrangement, name: str, options: Options
) -> tuple[Terms, dict[str, dict[str, list[Any]]]]:
    """What the user has said of the parameters, and their dims."""
    # An abscissa is NaN at absent points, which would hide that a parameter is linear.
    filled = {n: np.nan_to_num(x, nan=0.37) for n, x in points.coordinates.items()}
    data, x, curve = arranged.data, arranged.x, model.bind(replace(points, coordinates=filled))
    own = [Parameter(p.name, p.per_operator) for p in curve.parameters if p.name not in x.uncertain]
    joint = roles.joint_dims(data)
    seen = replace(points, operators=model.operators, dims=joint)
    across = dict.fromkeys(set(arranged.sizes) - set(joint), 0)
    reader = parameters.Reader(own, data.isel(across, drop=True), seen, False)
    guess, fixed = (reader.guesses(options[what], what) for what in ("guess", "fixed"))
    stated, layout = reader.stated(options["priors"]), layout_of(own, seen)
    for abscissa, variable in x.uncertain.items():
        count = math.prod(arranged.sizes_of(variable).values())
        layout += [regression.true_value(abscissa, element) for element in range(count)]
        if abscissa in x.stated:
            leaves = variable.transpose(*arranged.sizes_of(variable)).values.ravel()
            prior = Parameter(abscissa, axes={"element": range(count)})
            known = parameters.Reader([prior], reader.data, seen, False)
            stated += known.stated({abscissa: leaves}, "x")
    priors = parameters.constraints(stated, fixed, guess)
    covered = {*guess, *(row.key for row in priors)}
    keys = keys_of(curve.parameters, points)
    if lacking := [key[0] for key in keys if key[0] in curve.needs_guess and key not in covered]:
        example = ", ".join(f"{parameter!r}: ..." for parameter in dict.fromkeys(lacking))
        raise ValueError(
            f"{name} is not linear in {lacking[0]!r}, and has no starting value for it. Pass "
            f"guess={{{example}}}; or, if it is an abscissa, give it as a coordinate or in x."
        )
    n_points, n_free = int((arranged.role < 0).sum()), len(layout_of(own, seen)) - len(fixed)
    n_priors = sum(not row.held and row.key[0] not in x.stated for row in priors)
    if n_points + n_priors <= n_free:
        raise ValueError(
            f"There are {n_points} points{f' and {n_priors} priors' if n_priors else ''}, no more "
            f"than the {n_free} parameters {[p.name for p in own]}. Add points, fit fewer "
            "parameters, or give priors."
        )
    return Terms(layout, guess, priors), {p.name: parameters.axes_of(p, data, seen) for p in own}


def _require_known(arguments: Arguments, data: xr.DataArray, mask: xr.Variable) -> None:
    """An exact abscissa may be missing only where the data is."""
    there = data.variable.notnull().any("config") & mask
    for name, given in arguments.given.items():
        if (bad := given.isnull() & there).any():
            at = np.unravel_index(bad.values.argmax(), bad.shape)
            where = [
                f"{d}={roles.labels_of(data, d)[i]!r}" for d, i in zip(bad.dims, at, strict=True)
            ]
            raise ValueError(
                f"The abscissa {name!r} has no value at {', '.join(where)}. Give it one, or leave "
                "that point out."
            )
