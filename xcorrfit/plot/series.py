"""From whatever the user holds to the series that a plot draws."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import spell_element
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Data, holds_result
from xcorrfit.engine.ground_state.findings import Verdict
from xcorrfit.engine.running.progress import computed
from xcorrfit.plot import wording
from xcorrfit.results import layout

MOST = 36
"""The series that one plot takes: the elements of a 6 x 6 matrix."""

Parts = dict[str, xr.Dataset]
"""Results by their path in a tree, or a lone one under ''."""


def obtained(
    data: Data, verb: Callable[..., Any], variable: str, options: Mapping[str, Any]
) -> Parts:
    """`data` if it is what `verb` returns, which `variable` shows; else `verb` applied to it."""
    name = verb.__name__
    given = {key: value for key, value in options.items() if value is not None}
    parts = parts_of(data) if isinstance(data, xr.Dataset | xr.DataTree) else {}
    if parts and all(variable in part for part in parts.values()):
        if given:
            raise ValueError(
                f"This is already a result of `{name}`, so {next(iter(given))}= can have no "
                "effect. Leave it out, or plot the correlator."
            )
        return parts
    if parts and all(holds_result(part) or "config" not in part.dims for part in parts.values()):
        raise ValueError(
            f"This plot needs a correlator or the result of `{name}`, and this has neither the dim "
            f"'config' of a correlator nor the variable {variable!r}."
            + (" Plot the scan, not its average." if "weight" in next(iter(parts.values())) else "")
        )
    if "function" in options and "function" not in given:
        raise ValueError(
            f"Name the function to fit to this correlator, as in plot.{name}('cosh', ...), or "
            f"plot the result of `{name}`."
        )
    return parts_of(verb(data, **given))


def parts_of(result: xr.Dataset | xr.DataTree) -> Parts:
    if isinstance(result, xr.Dataset):
        return {"": result}
    return {
        "" if node is result else node.relative_to(result): node.to_dataset()
        for node in result.subtree
        if node.data_vars
    }


def loaded(parts: Parts, variable: str, along: Sequence[Hashable]) -> Parts:
    """In memory, without samples, unless `variable` has too many series along its other dims."""
    sizes = [
        {dim: size for dim, size in part[variable].sizes.items() if dim not in along}
        for part in parts.values()
    ]
    if (count := sum(math.prod(own.values()) for own in sizes)) > MOST:
        dims = {dim: size for own in sizes for dim, size in own.items() if size > 1}
        advice = f"along {dims}, as in .isel({next(iter(dims))}=0)" if dims else ""
        nodes = f"a node, as in [{next(iter(parts))!r}]" if len(parts) > 1 else ""
        raise ValueError(
            f"This would draw {count} series, and a plot takes at most {MOST}. Select "
            f"{wording.joined(nodes, advice, by=' or ') or 'fewer'} first."
        )
    return {
        path: _flagged(computed(part.drop_dims(["sample", "config", "external"], errors="ignore")))
        for path, part in parts.items()
    }


def _flagged(result: xr.Dataset) -> xr.Dataset:
    """`where` turns `used` into floats, and NaN."""
    return result.assign(used=result["used"] == 1) if "used" in result else result


def split(result: xr.Dataset, dims: Sequence[Hashable]) -> Iterator[tuple[str, xr.Dataset]]:
    """Each element along `dims`, with the words that tell it from the others."""
    labels = {dim: roles.labels_of(result, dim) for dim in dims}
    for index in np.ndindex(*map(len, labels.values())):
        at = dict(zip(dims, index, strict=True))
        words = [wording.labelled(d, labels[d][i]) for d, i in at.items() if len(labels[d]) > 1]
        yield wording.joined(*words), result.isel(at)


def each(
    parts: Parts, variable: str, along: Sequence[Hashable] = ()
) -> list[tuple[str, xr.Dataset]]:
    """The series of all `parts`: one for each element along the other dims of `variable`."""
    return [
        (wording.joined(wording.plain(path), label), one)
        for path, part in parts.items()
        for label, one in split(part, [dim for dim in part[variable].dims if dim not in along])
    ]


@dataclass(frozen=True)
class Quantity:
    """One number of each fit: the element `at` of the variable `name`."""

    name: str
    at: Mapping[str, Any]

    @classmethod
    def of(cls, result: xr.Dataset, y: str | None) -> "Quantity":
        """Named as in `table`. A parameter's bare name is its first element, and None the first."""
        axes = layout.axes_in(result)
        known = [
            cls(name, dict(zip(axes[name], labels, strict=True)))
            for name, labels in layout.elements(axes)
        ]
        known += [cls(name, {}) for name in ("chi2", "p_value", "p_value_naive") if name in result]
        for quantity in known:
            if y in (None, quantity.name, str(quantity)):
                return quantity
        raise ValueError(f"y={y!r} is not in this result. Choose from {list(map(str, known))}.")

    def __str__(self) -> str:
        return spell_element(self.name, tuple(self.at.values()))

    def __call__(self, result: xr.Dataset, suffix: str = "") -> xr.DataArray:
        """Its values, or with "_err" its errors, which are NaN if it has none."""
        if self.name + suffix not in result:
            return self(result) * np.nan
        variable = result[self.name + suffix]
        return variable.sel({dim: label for dim, label in self.at.items() if dim in variable.dims})

    def equation(self, result: xr.Dataset) -> str:
        text = wording.equation(str(self), self(result), self(result, "_err"))
        bound = self.name == "energy" and result.get("verdict", 0) == Verdict.UPPER_BOUND
        return text.replace(" = ", r" $\leq$ ") if bound else text
