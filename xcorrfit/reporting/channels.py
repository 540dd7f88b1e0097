"""A result cut into the channels of a report, each with all that its pictures need."""

import math
import warnings
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit import verbs
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import nodes_of
from xcorrfit.engine.running.progress import computed
from xcorrfit.results import layout
from xcorrfit.results.display.rows import batch_of
from xcorrfit.results.joint import channel_of, fits_among
from xcorrfit.results.trees import results_in
from xcorrfit.verbs.average import SCANNED


@dataclass(frozen=True, eq=False)
class Node:
    """The `fits` at a path of the tree, their `average` if they are a scan, and their `data`."""

    path: str
    fits: xr.Dataset
    average: xr.Dataset | None
    data: xr.DataArray | None
    settings: dict[str, Any] = field(repr=False)

    @property
    def outcome(self) -> xr.Dataset:
        return self.fits if self.average is None else self.average

    @property
    def scanned(self) -> list[Hashable]:
        """The dims along which one correlator was fitted in several ways."""
        if "chi2" not in self.fits:  # averages and derived values, which nothing ranks
            return []
        ours = (*SCANNED, "block") if "chi2_all" in self.fits else SCANNED
        return [dim for dim in batch_of(self.fits) if dim in ours]

    @property
    def batch(self) -> dict[Hashable, int]:
        """The dims that count its channels."""
        scanned = self.scanned
        return {dim: size for dim, size in batch_of(self.fits).items() if dim not in scanned}

    def at(self, index: Mapping[Hashable, int]) -> "Node":
        """One channel."""
        average = None if self.average is None else self.average.isel(index)
        one = Node(self.path, self.fits.isel(index), average, None, self.settings)
        if self.data is None or (fit := one.shown()) is None:
            return one
        return replace(one, data=_fitted_part(self.data, fit, index, self.path))

    def shown(self) -> xr.Dataset | None:
        """The one fit to draw: of a scan, that of most weight, or else of the best chi2."""
        if not (scanned := self.scanned):
            return self.fits
        if "block" in scanned:
            return None
        if self.average is None:
            merit = (-self.fits["chi2"] / self.fits["dof"]).fillna(-np.inf)
        else:
            merit = self.average["weight"].fillna(0)
        place = np.unravel_index(merit.values.argmax(), merit.shape)
        return self.fits.isel(dict(zip(merit.dims, place, strict=True)))


def groups_of(result: xr.Dataset | xr.DataTree, data: Any, debias: bool) -> list[list[Node]]:
    """The results in memory, with the channels of each joint fit together."""
    if not isinstance(result, xr.Dataset | xr.DataTree):
        raise TypeError(f"A report is of a result, not of a {type(result).__name__}. Fit first.")

    def slim(part: xr.Dataset) -> xr.Dataset:
        used = {"used": part["used"] == 1} if "used" in part else {}  # `where` makes it float
        return part.drop_dims("sample", errors="ignore").assign(used)

    for _, part in results_in(result):
        layout.settings_of(part)
    whole = slim(result) if isinstance(result, xr.Dataset) else result.map_over_datasets(slim)
    parts, correlators = list(results_in(computed(whole))), _correlators(data)
    nodes = []
    for path, part in parts:
        settings = layout.settings_of(part)
        wanted = data is not None and not {"mass", "derived", "regress"} & set(settings)
        own = _correlator_of(path or channel_of(part), correlators, len(parts)) if wanted else None
        nodes.append(Node(path, part, _average(part, debias), own, settings))
    return [[nodes[at] for at in group] for group in fits_among([x.outcome for x in nodes])]


def channels_of(group: list[Node]) -> Iterator[tuple[list[int], list[Node]]]:
    """Each element of the batch, with the rows that it has in a table of the group's outcome."""
    sizes, batch = batch_of(group[0].outcome), group[0].batch
    count = np.arange(math.prod(sizes.values()))
    rows = xr.Variable(tuple(sizes), count.reshape(tuple(sizes.values())))
    for place in np.ndindex(*batch.values()):
        index = dict(zip(batch, place, strict=True))
        yield np.ravel(rows.isel(index)).tolist(), [node.at(index) for node in group]


def _average(fits: xr.Dataset, debias: bool) -> xr.Dataset | None:
    """None if nothing was scanned, or there are no weights."""
    if "chi2" not in fits or "chi2_all" in fits or not set(fits["chi2"].dims) & set(SCANNED):
        return None
    good = fits["status"] == 0
    if not good.any() or (good & fits["chi2_equivalent"].isnull()).any():
        return None
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the page has them
        return verbs.average(fits, debias=debias)


def _correlators(data: Any) -> dict[str, xr.DataArray]:
    """By the paths that their results have."""
    if data is None or isinstance(data, xr.DataArray):
        return {} if data is None else {"": data}
    if isinstance(data, xr.Dataset | xr.DataTree):
        return {
            f"{path}/{str(name).strip('/')}".lstrip("/"): member.data
            for path, _, members in nodes_of(data)
            for name, member in members.items()
        }
    if not isinstance(data, Mapping):
        raise TypeError(
            f"data must be the correlators that were fitted, not {type(data).__name__}."
        )
    return dict(data)


def _correlator_of(path: str | None, known: dict[str, xr.DataArray], count: int) -> xr.DataArray:
    if path in known or len(known) == count == 1:
        return roles.correlator(known[path] if path in known else next(iter(known.values())))
    sought = f"no correlator {path!r}" if path else "several correlators"
    raise ValueError(
        f"data has {sought}. Give the data that was fitted, selected as the result was."
    )


def _fitted_part(
    data: xr.DataArray, fit: xr.Dataset, index: Mapping[Hashable, int], path: str
) -> xr.DataArray:
    """One channel's correlator in memory, checked against the mean that its fit recorded."""
    which = f" for {path!r}" if path else ""
    advice = "Give it as it was fitted, after any fold, bin, gevp or selection; or leave it out."
    for dim in data.dims:
        if dim in ("config", "t") or (dim in fit.dims and dim not in fit.coords):
            continue
        if dim in fit.coords:
            labels, wanted = roles.labels_of(data, dim), fit[dim].values.tolist()
            if dim in index and labels[index[dim] : index[dim] + 1] == [wanted]:
                data = data.isel({dim: index[dim]})  # labels may repeat
            elif set(np.atleast_1d(fit[dim].values).tolist()) <= set(labels):
                data = data.assign_coords({dim: labels}).sel({dim: wanted})
            else:
                raise ValueError(f"data{which} lacks {dim}={wanted!r}. {advice}")
        elif index.get(dim, np.inf) < data.sizes[dim]:
            data = data.isel({dim: index[dim]})
        elif dim not in (*roles.JOINT, "separation"):
            raise ValueError(f"data{which} has a dim {dim!r} that the result has not. {advice}")
    data = data.real.compute().astype(float)
    if "observed" in fit and "chi2_all" not in fit:
        mean = data.reindex(t=fit["t"].values.ravel()).variable.mean("config")
        observed, error = fit["observed"].variable, fit["observed_err"].variable
        same = abs(observed - mean) <= 1e-3 * error + 1e-12 * abs(mean)
        if not (same | ~np.isfinite(observed + error)).all():
            raise ValueError(f"The mean of data{which} is not the one that was fitted. {advice}")
    return data
