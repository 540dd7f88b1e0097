"""From the arguments `guess`, `priors` and `fixed` to numbers for each parameter."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import Key, Parameter, Points, keys_of, layout_of, spell_element
from xcorrfit.core.solving.priors import Row
from xcorrfit.engine.roles import aligned, batch_sizes, labels_of
from xcorrfit.engine.spellings import mean_and_width, table_of
from xcorrfit.extras import require

Values = dict[Key, xr.Variable]
Constraints = dict[Row, tuple[xr.Variable, xr.Variable]]
"""The mean and the width of each row, over batch dims."""

_NO_ROWS = xr.Variable("_row", np.empty(0))


class Stated(NamedTuple):
    """One prior as it was given. `gvar` is None if it was not one."""

    row: Row
    mean: xr.Variable
    width: xr.Variable
    gvar: Any


def axes_of(parameter: Parameter, data: xr.DataArray, points: Points) -> dict[str, list[Any]]:
    """The dims of a parameter's variable in the result, with their labels."""
    joint = {dim: labels_of(data, dim) for dim in points.dims} if parameter.per_operator else {}
    return {**joint, **{dim: list(labels) for dim, labels in parameter.axes.items()}}


def names_for(argument: str, parameters: Sequence[Parameter]) -> dict[str, Parameter]:
    """The keys that this argument may have. A parameter that is called log_x keeps its name."""
    if argument != "priors":
        return {parameter.name: parameter for parameter in parameters}
    named = {name: p for p in parameters for name in (p.name, p.gaps) if name is not None}
    return named | {f"log_{p.name}": p for p in parameters if f"log_{p.name}" not in named}


@dataclass(frozen=True, eq=False)
class Reader:
    """Reads guesses and priors for these parameters. With `spare`, surplus states are ignored."""

    parameters: Sequence[Parameter]
    data: xr.DataArray
    points: Points
    spare: bool

    def guesses(self, guess: Mapping[str, Any] | None, argument: str = "guess") -> Values:
        """A value over batch dims for each number that `guess`, or `fixed`, covers."""
        named = names_for(argument, self.parameters)
        found: Values = {}
        for name, value in _by_name(guess, argument, list(named)).items():
            what = f"{argument}[{name!r}]"
            for key, leaf in self._leaves(value, named[name], what, pairs=False):
                add_value(found, key, self._number(leaf, what), argument)
        return found

    def stated(self, priors: Mapping[str, Any] | None, argument: str = "priors") -> list[Stated]:
        """The prior on each number that has one, in the order of the parameters."""
        named = names_for("priors", self.parameters)
        given = _by_name(priors, argument, list(named))
        found = []
        for name in [name for p in self.parameters for name in named if named[name] is p]:
            if name not in given:
                continue
            parameter, what = named[name], f"{argument}[{name!r}]"
            keys = keys_of([parameter], self.points) if name == parameter.gaps else []
            below = {key: low for key, low in zip(keys[1:], keys, strict=False) if key[1] == low[1]}
            for key, leaf in self._leaves(given[name], parameter, what, pairs=True):
                mean, width = (self._number(part, what) for part in mean_and_width(leaf, what))
                if not (width.values > 0).all():
                    where = spell_element(name, key[1] + key[2])
                    raise ValueError(f"The prior on {where} needs a positive width.")
                row = Row(key, name != parameter.name, below.get(key))
                found.append(Stated(row, mean, width, leaf if hasattr(leaf, "sdev") else None))
        return found

    def _number(self, value: Any, what: str) -> xr.Variable:
        batch = [dim for dim in batch_sizes(self.data) if dim not in self.points.dims]
        variable = aligned(value, self.data, what, batch)
        if not np.isfinite(variable.values).all():
            raise ValueError(f"{what} must be finite.")
        return variable

    def _leaves(
        self, value: Any, parameter: Parameter, what: str, *, pairs: bool
    ) -> Iterator[tuple[Key, Any]]:
        """Each number of the parameter with its part of `value`, which broadcasts as in NumPy."""
        axes = axes_of(parameter, self.data, self.points)
        shape = tuple(map(len, axes.values()))
        table = table_of(value, axes, what, pairs)
        if self.spare and table.ndim and (parameter.axes or not shape):
            table = table[..., : shape[-1] if shape else 1]
        if isinstance(value, list) and table.shape == (1,) and shape[-1:] > (1,):
            raise ValueError(
                f"{what} lists one value, and the parameter has {shape[-1]} along "
                f"{list(axes)[-1]!r}. Give it without the list to serve them all, or fill the "
                "list with None."
            )
        try:
            table = np.broadcast_to(table.reshape(()) if table.size == 1 else table, shape)
        except ValueError:
            sizes = " x ".join(f"{n} along {dim!r}" for dim, n in zip(axes, shape, strict=True))
            raise ValueError(
                f"{what} has the shape {table.shape}, but the parameter has {sizes or 'one value'}."
            ) from None
        for key, leaf in zip(layout_of([parameter], self.points), table.flat, strict=True):
            if leaf is not None:
                yield key, leaf


def add_value(values: Values, key: Key, value: xr.Variable, argument: str) -> None:
    """Several elements may be one parameter: mirror images, or a shared one in each channel."""
    if not values.setdefault(key, value).broadcast_equals(value):
        raise ValueError(
            f"{argument} gives {_spelt(key)} two different values. A symmetric or shared element "
            "is one parameter: give it one value, and None elsewhere."
        )


def constraints(stated: Sequence[Stated], fixed: Values, guess: Values) -> Constraints:
    """One row for each prior and each held value. A prior on what is held has no effect."""
    priors: dict[Key, Stated] = {}
    for prior in stated:
        row, first = prior.row, priors.setdefault(prior.row.key, prior)
        if first.row != row:
            raise ValueError(
                f"{_spelt(row.key)} has two priors. Give one on the parameter or on a logarithm, "
                "not on both: put None in its place in the other list."
            )
        if first is not prior and not (
            first.mean.broadcast_equals(prior.mean) and first.width.broadcast_equals(prior.width)
        ):
            raise ValueError(
                f"{_spelt(row.key)} has two different priors. A symmetric or shared element is "
                "one parameter: give it one prior, and None elsewhere."
            )
        if row.log:
            _require_positive(row, fixed, "fixed")
            _require_positive(row, {**guess, **fixed}, "guess")
    kept = [p for p in priors.values() if not {p.row.key, p.row.below} <= {*fixed, None}]
    # The width of a held value's row is arbitrary, and small so that the value counts as known.
    held = {
        Row(key, held=True): (x, x.copy(data=1e-3 * np.where(x.values == 0, 1, abs(x.values))))
        for key, x in fixed.items()
    }
    return {prior.row: (prior.mean, prior.width) for prior in _tied(kept)} | held


def _require_positive(row: Row, values: Values, argument: str) -> None:
    if row.key not in values or (row.below is not None and row.below not in values):
        return
    excess = values[row.key] if row.below is None else values[row.key] - values[row.below]
    if (lowest := float(excess.values.min())) <= 0:
        what = _spelt(row.key) + ("" if row.below is None else f" - {_spelt(row.below)}")
        raise ValueError(
            f"{argument} puts {what} at {lowest:g}, but its prior is on the logarithm, which needs "
            "a positive value. Change the value, or put the prior on the parameter itself."
        )


def _tied(priors: list[Stated]) -> list[Stated]:
    """With the correlations of their gvars. One gvar that serves many numbers ties none of them."""
    gvars = {id(prior.gvar): prior.gvar for prior in priors if prior.gvar is not None}
    if len(gvars) < 2:
        return priors
    matrix = require("gvar", extra="gvar", purpose="A gvar prior").evalcorr(list(gvars.values()))
    tied = (np.abs(matrix - np.eye(len(gvars))) > 1e-9).any(axis=1)
    places = {name: place for place, name in enumerate(np.array(list(gvars))[tied].tolist())}
    matrix, uses = matrix[np.ix_(tied, tied)], Counter(id(prior.gvar) for prior in priors)
    if places and (max(uses[name] for name in places) > 1 or np.linalg.eigvalsh(matrix)[0] < 1e-12):
        names = ", ".join(_spelt(prior.row.key) for prior in priors if id(prior.gvar) in places)
        raise ValueError(
            f"The priors on {names} are correlated so fully that some are combinations of the "
            "others. Give each a gvar with some freedom of its own, or make them one parameter."
        )
    return [
        prior
        if (place := places.get(id(prior.gvar))) is None
        else prior._replace(row=replace(prior.row, place=place, ties=tuple(matrix[place].tolist())))
        for prior in priors
    ]


def _spelt(key: Key) -> str:
    return spell_element(key[0], key[1] + key[2])


def packed(values: Sequence[xr.Variable]) -> tuple[xr.Variable, list[Hashable]]:
    """The values side by side along a core dim, as a kernel's input."""
    if not values:
        return _NO_ROWS, ["_row"]
    sizes = {dim: size for value in values for dim, size in value.sizes.items()}
    columns = [(value.set_dims(sizes) if sizes else value).values for value in values]
    return xr.Variable((*sizes, "_row"), np.stack(columns, -1)), ["_row"]


def _by_name(given: Mapping[str, Any] | None, what: str, names: list[str]) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise TypeError(f"{what} must be a dict by parameter, with keys among {names}.")
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"{what} names {unknown[0]!r}, but the parameters are {names}.")
    return given
