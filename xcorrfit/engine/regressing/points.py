"""The points of a regression in the kernel's order: ensemble by ensemble, the data and then x."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.core.arrays import Array, Ints
from xcorrfit.core.data.points import NAMES, Points
from xcorrfit.core.solving import regression
from xcorrfit.engine import roles
from xcorrfit.engine.regressing.abscissas import Abscissas


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Columns are the data, flat over `sizes`, and then each measured abscissa, flat over its own.

    `time` is the dim that a correlation model takes for `t`; the others count its operators.
    """

    data: xr.DataArray
    x: Abscissas
    sizes: dict[Hashable, int]
    time: Hashable | None

    @classmethod
    def of(cls, data: xr.DataArray, over: Sequence[Hashable], x: Abscissas) -> "Arrangement":
        dims = dict.fromkeys([*over, *roles.joint_dims(data)])
        labels = roles.ensemble_labels(data)
        if set(labels.dims) & set(dims) and (other := set(labels.dims) - set(dims)):
            raise ValueError(
                f"The coordinate 'ensemble' varies along {min(map(str, other))!r} as well as "
                "between the points. Add that dim to over=, or select from it."
            )
        plain = [dim for dim in over if dim not in (*labels.dims, *roles.JOINT)]
        time = "t" if "t" in plain else plain[-1] if plain else None
        return cls(data, x, {dim: data.sizes[dim] for dim in dims}, time)

    @property
    def batch(self) -> dict[Hashable, int]:
        return {d: n for d, n in self.data.sizes.items() if d != "config" and d not in self.sizes}

    @property
    def pooled(self) -> bool:
        """Whether the ensemble differs between the points."""
        return bool(set(roles.ensemble_labels(self.data).dims) & set(self.sizes))

    def sizes_of(self, variable: xr.Variable) -> dict[Hashable, int]:
        return {dim: size for dim, size in self.sizes.items() if dim in variable.dims}

    def elements(self, variable: xr.Variable) -> Ints:
        """For each point of the data, the flat place in `variable` that serves it."""
        own = self.sizes_of(variable)
        places = np.arange(math.prod(own.values())).reshape(tuple(own.values()))
        return xr.Variable(tuple(own), places).set_dims(self.sizes).values.ravel()

    @cached_property
    def _columns(self) -> tuple[Ints, Ints]:
        """Each column's role, and the first point of the data that it belongs to."""
        own = [np.arange(math.prod(self.sizes.values()))]
        own += [np.unique(self.elements(x), return_index=True)[1] for x in self.x.measured.values()]
        return np.repeat(np.arange(len(own)) - 1, list(map(len, own))), np.concatenate(own)

    @cached_property
    def ensembles(self) -> tuple[Ints, list[str]]:
        """For each point of the data the index of its ensemble, and their labels."""
        labels = roles.ensemble_labels(self.data) if self.pooled else xr.Variable((), "")
        index, distinct = pd.factorize(labels.set_dims(self.sizes).values.ravel())
        return index, [str(label) for label in distinct]

    @cached_property
    def _times(self) -> Array:
        labels = self.data[self.time].values if self.time else np.zeros(())
        times = labels if labels.dtype.kind in "iuf" else np.arange(len(labels))
        variable = xr.Variable([self.time] if self.time else [], times.astype(float))
        return variable.set_dims(self.sizes).values.ravel()

    @cached_property
    def _series(self) -> dict[Hashable, int]:
        apart = roles.ensemble_labels(self.data).dims if "ensemble" in self.sizes else ()
        return {dim: n for dim, n in self.sizes.items() if dim not in (self.time, *apart)}

    @cached_property
    def _operators(self) -> Ints:
        own = self._series
        return self.elements(xr.Variable(tuple(own), np.empty(tuple(own.values()))))

    @cached_property
    def order(self) -> Ints:
        """The column of each of the kernel's points."""
        role, point = self._columns
        keys = (self._times[point], self._operators[point], role, self.ensembles[0][point])
        return np.lexsort(keys)

    @property
    def role(self) -> Ints:
        return self._columns[0][self.order]

    @property
    def point(self) -> Ints:
        return self._columns[1][self.order]

    def places(self, role: int) -> Ints:
        """Where the data (-1), or a measured abscissa, lies among the kernel's points."""
        return np.argsort(self.order)[self._columns[0] == role]

    def measures(self) -> dict[int, Ints]:
        """For each point that measures an abscissa, the points of the data that need it."""
        data = self.places(-1)
        found: dict[int, Ints] = {}
        for role, x in enumerate(self.x.measured.values()):
            elements = self.elements(x)
            found |= {int(at): data[elements == n] for n, at in enumerate(self.places(role))}
        return found

    def flat(self, variable: xr.Variable) -> xr.Variable:
        """Over batch dims and, if it differs between the kernel's points, a last dim `_point`."""
        own = {dim: size for dim, size in variable.sizes.items() if dim not in self.sizes}
        if len(own) == variable.ndim:
            return variable
        values = variable.set_dims(own | self.sizes).values.reshape(*own.values(), -1)
        return xr.Variable((*own, "_point"), values[..., self.point])

    @cached_property
    def _labels(self) -> list[dict[Hashable, Any]]:
        """Those of each of the kernel's points."""
        every = list(itertools.product(*(roles.labels_of(self.data, dim) for dim in self.sizes)))
        return [dict(zip(self.sizes, every[point], strict=True)) for point in self.point]

    def points(self) -> Points:
        """As a correlation model sees them. A measured abscissa is one more operator."""
        dims = [*map(str, self._series), *(["abscissa"] if self.x.measured else [])]
        names = [*self.x.measured, ""]
        own = [
            (*(at[dim] for dim in self._series), names[role])[: len(dims)]
            for at, role in zip(self._labels, self.role, strict=True)
        ]
        index = {label: n for n, label in enumerate(dict.fromkeys(own))}
        operator = np.array([index[label] for label in own])
        return Points(self._times[self.point], operator, tuple(index), tuple(dims))

    def coordinates(self) -> dict[str, xr.Variable]:
        """Those by which the kernel's function and its messages know the points."""
        joint = {dim: self.sizes[dim] for dim in roles.joint_dims(self.data)}
        operator = xr.Variable(tuple(joint), np.empty(tuple(joint.values())))
        own = {regression.element_of(name): x for name, x in self.x.uncertain.items()}
        found = {
            name: self.elements(x)[self.point]
            for name, x in {**own, regression.OPERATOR: operator}.items()
        }
        found |= {regression.ROLE: self.role, NAMES: self._names()}
        return {name: xr.Variable("_point", values) for name, values in found.items()}

    def _names(self) -> Array:
        owners = [(f"x[{name!r}]", self.sizes_of(x)) for name, x in self.x.measured.items()]
        names = []
        for at, role in zip(self._labels, self.role, strict=True):
            name, dims = [*owners, ("", self.sizes)][role]
            where = ", ".join(f"{dim}={at[dim]!r}" for dim in dims)
            names.append(" at ".join(part for part in (name, where) if part))
        return np.array(names)
