"""The verb `to_gvar`."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.errors import spread
from xcorrfit.engine import roles
from xcorrfit.engine.progress import computed
from xcorrfit.extras import require
from xcorrfit.results import layout, provenance
from xcorrfit.results.rows import batch_of
from xcorrfit.results.trees import results_in


def to_gvar(result: xr.Dataset | xr.DataTree) -> dict[str, Any]:
    """The parameters as gvars with their full covariance: a dict of arrays shaped like theirs.

    Where samples were kept, fits on the same configurations (other quark masses, say) are also
    correlated with each other. A tree gives such a dict for each path. Failed fits are NaN.
    """
    gvar = require("gvar", extra="gvar", purpose="to_gvar")
    flat = {path: _Fits(part) for path, part in results_in(computed(result))}
    groups: dict[Hashable, list[tuple[_Fits, int]]] = {}
    for path, fits in flat.items():
        for index, key in enumerate(fits.keys):
            groups.setdefault(key or (path, index), []).append((fits, index))
    for group in groups.values():
        values = np.concatenate([fits.values[index] for fits, index in group])
        if len(group) == 1:
            covariance = group[0][0].covariance[group[0][1]]
        else:
            samples = np.concatenate([fits.samples(index) for fits, index in group], axis=1)
            errors = np.concatenate(
                [np.sqrt(fits.covariance[index].diagonal()) for fits, index in group]
            )
            with np.errstate(all="ignore"):
                covariance = spread.covariance(samples, errors)
        good = np.isfinite(values + covariance.diagonal())
        made = np.full(len(values), gvar.gvar(np.nan, np.nan), object)
        if good.any():
            block = covariance[np.ix_(good, good)]
            made[good] = gvar.gvar(values[good], (block + block.T) / 2)
        for fits, index in group:
            size = fits.values.shape[1]
            fits.made[index], made = made[:size], made[size:]
    labelled = {path: fits.labelled() for path, fits in flat.items()}
    return labelled.get("", labelled)


class _Fits:
    """The fits of one result, one after another."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result, self.axes, self.batch = result, layout.axes_in(result), batch_of(result)
        self.values = self._rows(layout.flatten(result, self.axes), "param")
        self.covariance = self._rows(layout.covariance_of(result, self.axes), "param", "param2")
        self.made = np.empty(self.values.shape, object)
        self.keys: list[Hashable] = [None] * len(self.values)
        if provenance.has_samples(result):
            flat = layout.flatten(result, self.axes, "_samples")
            self._samples = self._rows(flat, "sample", "param")
            self.keys = self._chains()

    def _chains(self) -> list[Hashable]:
        """For each fit, a key that is equal where the samples can be compared one by one."""
        settings, count = layout.settings_of(self.result), self._samples.shape[1]
        if "derived" in settings:
            return [(id(self), count)] * len(self.values)
        columns = [self.result[name].variable for name in ("config_hash", "n_config")]
        labels, hashes, sizes = map(self._rows, (roles.ensemble_labels(self.result), *columns))
        jackknife = settings["errors"] == "jackknife"
        return [
            (
                label,
                key,
                settings["errors"],
                *((None, size) if jackknife else (settings["rng"], count)),
            )
            for label, key, size in zip(labels, hashes, sizes, strict=True)
        ]

    def samples(self, index: int) -> Any:
        key: Any = self.keys[index]
        return self._samples[index, : key[-1]]

    def labelled(self) -> dict[str, Any]:
        made, start = {}, 0
        for name, own in self.axes.items():
            variable = self.result[name]
            dims = [*self.batch, *(dim for dim in own if dim in variable.dims)]
            size = int(np.prod([len(labels) for labels in own.values()]))
            part = self.made[:, start : (start := start + size)]
            part = part.reshape([self.result.sizes[dim] for dim in dims])
            part = part[*(slice(None) if dim in variable.dims else 0 for dim in dims), ...]
            kept = [dim for dim in dims if dim in variable.dims]
            made[name] = part.transpose([kept.index(dim) for dim in variable.dims])[()]
        return made

    def _rows(self, variable: xr.Variable, *core: str) -> Any:
        own = {dim: variable.sizes[dim] for dim in core}
        return variable.set_dims({**self.batch, **own}).values.reshape(-1, *own.values())
