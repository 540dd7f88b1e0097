"""The data of several channels, laid side by side as the operators of one correlator."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Ints
from xcorrfit.core.data.points import Place
from xcorrfit.core.data.screening import KEEP_COMMON, Grid
from xcorrfit.engine import ranges, roles
from xcorrfit.engine.joining import separations
from xcorrfit.engine.selection import Selection
from xcorrfit.registry.lookup import Named

_OWN = ("t", "separation", *roles.JOINT)  # the dims that each channel has for itself
_COMMON = ("period", "ensemble", "replica")


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Say in which channel a wrong call was found."""
    try:
        yield
    except ValueError as error:
        error.args = (f"In the channel {name!r}: {error}", *error.args[1:])
        raise


def selections_of(
    arrays: Mapping[str, xr.DataArray],
    t: Mapping[str, ranges.Range],
    functions: Mapping[str, Named],
) -> dict[str, Selection]:
    """Each channel with its range, on the configurations and the batch dims of all."""
    checked = {}
    for name, array in arrays.items():
        with blaming(name):
            checked[name] = roles.correlator(array)
    found = {}
    for name, whole in _broadcast(checked).items():
        with blaming(name):
            mask = separations.mask_of(name, whole, t[name], functions[name].model)
            data, mask = ranges.narrowed(whole, mask)
        also = ("separation",) if "separation" in whole.dims else ()
        found[name] = Selection(whole, data, mask, also_joint=also)
    _require_same_configurations(found)
    return found


@dataclass(frozen=True, eq=False)
class SideBySide(Selection):
    """The dim `operator` runs over `places`. `spots` has each channel's points in this grid."""

    places: tuple[Place, ...] = ()
    mirrors: tuple[tuple[int, int], ...] = ()
    spots: Mapping[str, Ints] = field(default_factory=dict)

    def grid(self) -> Grid:
        grid, operators = super().grid(), tuple((place,) for place in self.places)
        points = replace(grid.points, operators=operators, dims=("channel",))
        return replace(grid, points=points, mirrors=self.mirrors)


def side_by_side(selections: Mapping[str, Selection]) -> SideBySide:
    """One correlator over the operators and the times of all the channels."""
    times = reduce(np.union1d, (one.data["t"].values for one in selections.values()))
    first = next(iter(selections.values()))
    outer = {**first.batch, "config": first.data.sizes["config"]}
    places: list[Place] = []
    mirrors, spots, values, masks = [], {}, [], []
    for name, one in selections.items():
        grid, start = one.grid(), len(places)
        places += [Place(name, one.joint, label) for label in grid.points.operators]
        mirrors += [(start + a, start + b) for a, b in grid.mirrors]
        at = np.searchsorted(times, one.data["t"].values)
        spots[name] = (np.arange(start, len(places))[:, None] * len(times) + at).ravel()
        # Times that it lacks are masked, so any of its values may stand there.
        nearest = np.minimum(np.searchsorted(at, np.arange(len(times))), len(at) - 1)
        own = one.data.variable.transpose(*outer, *one.joint, "t").data
        values.append(own.reshape(*outer.values(), -1, len(at))[..., nearest])
        masks.append(one.flat_mask())
    sizes = {dim: n for mask in masks for dim, n in mask.sizes.items() if dim != "_point"}
    flat = np.zeros((*sizes.values(), len(places) * len(times)), bool)
    for own, mask in zip(spots.values(), masks, strict=True):
        flat[..., own] = mask.set_dims({**sizes, "_point": len(own)}).values
    mask = xr.Variable((*sizes, "operator", "t"), flat.reshape(*sizes.values(), -1, len(times)))
    coords = {**_common_coordinates([one.data for one in selections.values()]), "t": times}
    joined = np.concatenate(values, axis=-2)
    data = xr.DataArray(joined, dims=(*outer, "operator", "t"), attrs=first.data.attrs)
    data = data.assign_coords(coords)
    return SideBySide(data, data, mask, places=tuple(places), mirrors=tuple(mirrors), spots=spots)


def _broadcast(arrays: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    (name, first), *_ = arrays.items()
    for other, array in arrays.items():
        mine, theirs = first.get_index("config"), array.get_index("config")
        if not mine.equals(theirs) and (
            len(mine) != len(theirs) or not mine.is_unique or set(mine) != set(theirs)
        ):
            raise ValueError(
                f"The channels are on different configurations: {name!r} has {len(mine)} and "
                f"{other!r} has {len(theirs)}, of which {len(set(mine) & set(theirs))} have the "
                f"same label. Put them in one Dataset. {KEEP_COMMON}"
            )
    aligned = xr.align(*arrays.values(), join="outer", exclude=_OWN, copy=False)
    common = _common_coordinates(list(aligned))
    batch = {d: n for array in aligned for d, n in array.sizes.items() if d not in _OWN}
    return {
        name: array.drop_vars([dim for dim in batch if dim not in array.dims], errors="ignore")
        .expand_dims({dim: n for dim, n in batch.items() if dim not in array.dims})
        .transpose(*batch, ...)
        .assign_coords({n: x for n, x in common.items() if n not in array.coords or n in batch})
        for name, array in zip(arrays, aligned, strict=True)
    }


def _common_coordinates(arrays: list[xr.DataArray]) -> dict[Hashable, xr.Variable]:
    """Those of the configurations and the batch dims, and the scalars that describe a lattice."""
    found: dict[Hashable, xr.Variable] = {}
    for array in arrays:
        for name, variable in array.coords.variables.items():
            if (variable.ndim or name in _COMMON) and not set(variable.dims) & set(_OWN):
                known = found.setdefault(name, variable)
                if name in _COMMON and not known.equals(variable):
                    raise ValueError(
                        f"The channels differ in their {name}: {known.values} and "
                        f"{variable.values}. A joint fit takes measurements on the same "
                        "configurations; fit across ensembles with `regress`."
                    )
    return found


def _require_same_configurations(selections: Mapping[str, Selection]) -> None:
    """If they differ for some of the batch only, or the data is lazy, it is for the kernel."""
    if any(one.data.chunks is not None for one in selections.values()):
        return
    order = [*next(iter(selections.values())).batch, "config"]
    present = np.stack(
        [
            (one.data.variable.notnull() & one.mask).any([*one.joint, "t"]).transpose(*order).values
            for one in selections.values()
        ]
    )
    lacking = ~present & present.any(axis=0) & present.any(axis=-1, keepdims=True)
    if lacking.any(axis=(0, -1)).all():
        channel, *fit, config = np.argwhere(lacking)[0]
        name, one = list(selections.items())[channel]
        raise ValueError(
            f"The channels are on different configurations: {name!r} lacks "
            f"{lacking[channel][tuple(fit)].sum()} of the others', the first of them config="
            f"{roles.labels_of(one.data, 'config')[config]!r}. {KEEP_COMMON}"
        )
