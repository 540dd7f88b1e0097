"""Averaging neighbouring configurations, to remove their autocorrelation."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from xcorrfit.core.arguments import one_of, whole_number
from xcorrfit.core.arrays import Array, Ints, Mask
from xcorrfit.core.errors.draws import digest
from xcorrfit.engine import marks, roles
from xcorrfit.engine.campaigns import Correlators, transform
from xcorrfit.engine.chains import BINS, SHIFTED, ranks
from xcorrfit.engine.mixing import screened
from xcorrfit.engine.running.batches import map_batches

Remainder = Literal["warn", "drop", "raise"]


def bin(data: Correlators, size: int, *, remainder: Remainder = "warn") -> Correlators:
    """Replace each run of `size` configurations by its mean, labelled like the first of them.

    Bins follow the numbers of the configurations, skip absent ones and never cross the end of a
    replica. Binning by a and then by b is binning by a b. Padded ensembles share the labels of the
    padded dim. Calibrated fits need no bins, since they follow the chain themselves.

    Parameters
    ----------
    size
        Configurations in a bin.
    remainder
        The configurations at the end of a chain that do not fill a bin are dropped: "warn" says
        how many, "drop" does not, and "raise" makes that an error.
    """
    whole_number("size", size, least=1)
    one_of("remainder", remainder, ("warn", "drop", "raise"))
    several = len(getattr(data, "data_vars", ())) > 1 or isinstance(data, xr.DataTree)
    marked = screened if size > 1 else marks.passed_on
    return transform(
        data, lambda x: marked(x.data, _bin(x.data, size, remainder, several)), ("config",)
    )


def _bin(data: xr.DataArray, size: int, remainder: Remainder, several: bool) -> xr.DataArray:
    data = roles.correlator(data, ("config",))
    if marks.holds_samples(data):
        raise ValueError(
            "This data holds jackknife samples, and their bins are not the jackknife samples of "
            "binned data. Call .corrfit.from_jackknife() first."
        )
    data = data if "config" in data.coords else data.assign_coords(config=data["config"])
    codes = roles.replica_codes(data)
    if others := [dim for dim in codes.dims if dim != "config"]:
        # Each ensemble has chains of its own.
        parts = [data.isel({others[0]: i}) for i in range(data.sizes[others[0]])]
        binned = [_bin(part, size, remainder, several) for part in parts]
        joined = xr.concat(binned, others[0], join="outer", coords="different", compat="equals")
        return joined.transpose(*data.dims)

    labels = [code for code in dict.fromkeys(codes.values.tolist()) if code >= 0]
    order = ranks(data).argsort()
    chains = tuple(order[codes.values[order] == code] for code in labels)
    if max(map(len, chains), default=0) < size:
        raise ValueError(
            f"A bin of {size} is longer than the longest chain, which has "
            f"{max(map(len, chains), default=0)} configurations. Choose a smaller size."
        )
    firsts = np.concatenate([chain[: len(chain) // size * size : size] for chain in chains])
    core = [dim for dim in data.dims if dim in ("t", *roles.JOINT)]
    batch = roles.batch_sizes(data)
    shape = (len(firsts), *(data.sizes[dim] for dim in core))
    kind = complex if data.dtype.kind == "c" else float
    inputs = {"data": (data.variable, ["config", *core])}
    channels = any(dim != "ensemble" and count > 1 for dim, count in batch.items())
    lazy = data.chunks is not None
    kernel = _Bins(chains, size, remainder, channels or (lazy and several), lazy)
    found = map_batches(kernel, inputs, batch, {"bins": (shape, kind)})
    bins = xr.Variable((*batch, "config", *core), found["bins"]).transpose(*data.dims)
    attrs: dict[str, object] = {BINS: size * int(data.attrs.get(BINS, 1))}
    if not lazy and len(holes := found["holes"]):
        attrs[SHIFTED] = str(digest(data.attrs.get(SHIFTED, ""), holes.tobytes()))
    return data.isel(config=firsts).copy(data=bins.data).drop_encoding().assign_attrs(attrs)


@dataclass(frozen=True, eq=False)
class _Bins:
    chains: tuple[Ints, ...]
    size: int
    remainder: Remainder
    compared: bool  # whether these are channels, whose bins the result cannot tell apart
    lazy: bool

    def __call__(self, shape: tuple[int, ...], data: Array) -> dict[str, Array]:
        core = data.shape[len(shape) + 1 :]
        flat = data.reshape(-1, data.shape[len(shape)], int(np.prod(core)))
        present: Mask = ~np.isnan(flat).all(axis=2)
        bins, left_over = [], np.zeros(len(flat), int)
        for chain in self.chains:
            count, n_present = len(chain) // self.size, present[:, chain].sum(axis=1)
            order = np.argsort(~present[:, chain], axis=1, kind="stable")[:, : count * self.size]
            runs = np.take_along_axis(flat, chain[order][..., None], axis=1)
            runs = runs.reshape(len(flat), count, self.size, flat.shape[2])
            bins.append(runs.mean(axis=2, dtype=np.result_type(data.dtype, np.float64)))
            left_over += n_present % self.size
        if left_over.any() and self.remainder != "drop":
            counts = zip(left_over, present.sum(axis=1), strict=True)
            shares = dict.fromkeys(f"{left} of {total}" for left, total in counts if left)
            message = (
                f"Bins of {self.size} leave a remainder: {' and '.join(shares)} configurations, "
                "the last of their chain, would be dropped."
            )
            if self.remainder == "raise":
                raise ValueError(f"{message} Choose a size that divides the chain.")
            message = message.replace("would be", "are")
            warnings.warn(f"{message} Pass remainder='drop' to accept that.", stacklevel=2)
        found = np.concatenate(bins, axis=1).reshape(*shape, -1, *core)
        return {"bins": found, "holes": self._holes(present)}

    def _holes(self, present: Mask) -> Array:
        """The distinct patterns of absent configurations that shift bins from their labels."""
        later = [np.cumsum(present[:, x[::-1]], axis=1)[:, ::-1] > 0 for x in self.chains]
        holes = np.concatenate(later, axis=1) & ~present[:, np.concatenate(self.chains)]
        holes = np.unique(holes[present.any(axis=1)], axis=0)
        if self.size == 1 or not holes.any():
            return holes[:0]
        if self.compared and (self.lazy or len(holes) > 1):
            warnings.warn(
                "Absent configurations shift the bins of some correlators here, so bins with one "
                "label may be bins of different configurations, and their correlation is lost. Fit "
                "without binning, or first keep the common ones with .dropna('config').",
                stacklevel=2,
            )
        return holes
