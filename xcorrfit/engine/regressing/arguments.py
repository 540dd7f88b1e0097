"""Which arguments of a callable are abscissas, and which are parameters."""

import contextlib
import inspect
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.solving.formula import needs_period
from xcorrfit.engine import roles
from xcorrfit.engine.regressing.abscissas import Abscissas
from xcorrfit.registry.lookup import Named


@dataclass(frozen=True, eq=False)
class Arguments:
    """`given` go by name. `first` is what stands in the place of `t`, if the function has that.

    `varying` names the abscissas that differ between the points, in the function's order.
    """

    given: dict[str, xr.Variable]
    first: xr.Variable | None
    varying: list[str]

    @classmethod
    def of(
        cls,
        function: Named,
        data: xr.DataArray,
        over: Sequence[Hashable],
        x: Abscissas,
        stated: Collection[str],
    ) -> "Arguments":
        """`stated` are the names in `guess`, `priors` and `fixed`."""
        arguments = _signature(function)
        if unused := [name for name in x.exact | x.uncertain if name not in arguments]:
            raise ValueError(
                f"x gives {unused[0]!r}, but the arguments of {function.name} are "
                f"{list(arguments)}. Name an argument like it."
            )
        known = {str(name): data[name].variable for name in (*data.dims, *data.coords)}
        given = {name: known[name] for name in arguments if name in known} | x.exact
        given = {
            n: v.to_base_variable().compute() for n, v in given.items() if n not in x.uncertain
        }
        if bad := [name for name, variable in given.items() if "config" in variable.dims]:
            raise ValueError(
                f"The argument {bad[0]!r} is named like a coordinate of the configurations. If it "
                f"is measured, pass x={{{bad[0]!r}: data[{bad[0]!r}]}}; if not, rename it."
            )
        if clash := [name for name in (*given, *x.uncertain) if name in stated]:
            raise ValueError(
                f"{clash[0]!r} is an abscissa, as a coordinate or x has that name, so it takes no "
                "guess, prior or fixed value. To fit it, rename the argument."
            )
        if needs_period(function.model) and "period" not in given | x.uncertain:
            roles.period_of(data, None, function.name)
        every = given | x.uncertain
        varying = [n for n in arguments if n in every and set(every[n].dims) & set(over)]
        free = [name for name in arguments if name not in every]
        if not free:
            raise ValueError(
                f"Every argument of {function.name} is an abscissa, as a coordinate or x has its "
                "name, so there is nothing to fit. Rename the parameters."
            )
        name, own = next(iter(arguments.items()))
        axis = labels_along(data, over)
        if axis is not None and name == axis.dims[0] and name not in x.exact | x.uncertain:
            return cls(given, axis, varying)
        if name in every or name in stated or own.default is not own.empty or free == [name]:
            return cls(given, None, varying)
        if axis is not None and not varying:
            return cls(given, axis, [str(axis.dims[0])])
        if _ignores_first(function.model, every, free[1:]):
            return cls(given, xr.Variable((), 0.0), varying)
        if axis is None and varying:
            return cls(given, None, varying)
        names = [n for n, v in known.items() if set(v.dims) & set(over) and "config" not in v.dims]
        raise ValueError(
            f"Cannot tell what the first argument of {function.name}, {name!r}, is to receive. "
            f"Name it like one of the coordinates {names}, or give it in x; if it is a parameter, "
            "give it a guess."
        )


def labels_along(data: xr.DataArray, over: Sequence[Hashable]) -> xr.Variable | None:
    """The labels of the one dim besides `ensemble`, if they are numbers."""
    own = [dim for dim in over if dim != "ensemble"]
    if len(own) == 1 and (labels := data[own[0]].values).dtype.kind in "iuf":
        return xr.Variable(own, labels.astype(float))
    return None


def _signature(function: Named) -> dict[str, inspect.Parameter]:
    if hasattr(function.model, "bind"):
        raise ValueError(
            f"{function.name} is a function of time with states of its own. Pass a callable, such "
            "as lambda momentum, mass, c: ..., or rename the dim to 't' and use `fit`."
        )
    arguments = inspect.signature(function.model).parameters
    named = {n: a for n, a in arguments.items() if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)}
    if not named or any(a.kind is a.VAR_POSITIONAL for a in arguments.values()):
        raise ValueError(
            f"Cannot find the parameters of {function.name}: write it as f(x, a, b, ...), with "
            "each abscissa and each parameter a named argument."
        )
    return named


def _ignores_first(
    function: Callable[..., Any], known: Mapping[str, xr.Variable], parameters: Sequence[str]
) -> bool:
    """Whether the first argument only gives the result its shape, as that of a constant does."""
    values: dict[str, Any] = {name: 0.21 + 0.07 * n for n, name in enumerate(parameters)}
    for name, variable in known.items():
        exact = "config" not in variable.dims and variable.dtype.kind != "O"
        values[name] = variable.values.ravel()[:1] if exact else np.array([0.3])
    # These values are arbitrary, and may lie outside the function's domain.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        a, b = (np.asarray(function(np.array([t]), **values), float) for t in (0.37, 1.9))
        return bool(np.isfinite(a).all() and (a == b).all())
    return False
