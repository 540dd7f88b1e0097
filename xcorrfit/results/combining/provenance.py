"""Which configurations and draws lie behind a result's samples, and whether samples combine."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcorrfit.engine import roles
from xcorrfit.results import layout

_AND = " & "


@dataclass(frozen=True)
class Chain:
    """The samples of one ensemble. A jackknife has no seed."""

    config_hash: int
    seed: int | None
    n_samples: int


@dataclass(frozen=True)
class Shared:
    """Samples that can be compared one by one: their method, and each ensemble label's chain."""

    method: str
    chains: dict[str, Chain]

    @property
    def segments(self) -> list[slice]:
        """The independent parts of the dim `sample`: for a jackknife, one for each ensemble."""
        if self.method != "jackknife":
            return [slice(None)]
        ends = np.cumsum([0, *(chain.n_samples for chain in self.chains.values())]).tolist()
        return [slice(*pair) for pair in itertools.pairwise(ends)]


def require_samples(fits: Sequence[xr.Dataset]) -> None:
    for number, fit in enumerate(fits, 1):
        if not has_samples(fit):
            raise ValueError(
                f"Result {number} has no samples. Fit again with keep_samples=True, and with "
                "errors='calibrated', 'jackknife' or 'bootstrap'."
            )
    if all("status" in fit and fit["status"].values.all() for fit in fits):
        raise ValueError("Every fit in these results failed. Their summary says why.")


def combine(fits: Sequence[xr.Dataset]) -> Shared:
    """The samples that these results share, or an error that says why there are none."""
    methods = list(dict.fromkeys(layout.settings_of(fit)["errors"] for fit in fits))
    if len(methods) > 1:
        raise ValueError(
            f"Samples by different error methods cannot be combined, and these are {methods}. "
            "Fit again with the same errors=."
        )
    chains: dict[str, Chain] = {}
    for fit in fits:
        for label, chain in chains_of(fit):
            _require_same(label, chains.setdefault(label, chain), chain)
    counts = sorted({fit.sizes["sample"] for fit in fits})
    if methods[0] != "jackknife" and len(counts) > 1:
        raise ValueError(
            f"The results have different numbers of samples, {counts}. Fit again with the same "
            "n_calibration or n_bootstrap."
        )
    _require_distinct(chains)
    _require_apart(chains)
    return Shared(methods[0], chains)


def require_same_signs(fits: Sequence[xr.Dataset]) -> None:
    """Without influences, fits whose blocks differ cannot be combined."""
    sizes: dict[str, set[int]] = {}
    for fit in fits:
        blocks = layout.counted(fit, "block_size", 1)
        for label, _ in chains_of(fit):
            own = chain_labels(fit) == label
            own = own if own.any() else ~own  # a derived result does not say which is which
            sizes.setdefault(label, set()).update(np.ravel(blocks * own).tolist())
    if any(len(own - {0}) > 1 for own in sizes.values()):
        raise ValueError(
            "One result has no influences, as in format 1, and fits on one ensemble differ in "
            "block_size, which loses their correlation. Fit the old one again, or the new one with "
            "block_size=1."
        )


def has_samples(fit: xr.Dataset) -> bool:
    return all(f"{name}_samples" in fit for name in layout.axes_in(fit))


def chains_of(fit: xr.Dataset) -> list[tuple[str, Chain]]:
    settings = layout.settings_of(fit)
    if settings.get("ensembles", {}) is None:
        raise ValueError(
            "One result was derived from fits that share no draws, and can only be combined with "
            "results that have influences. Fit the others again."
        )
    if "ensembles" in settings:
        return [(label, Chain(**chain)) for label, chain in settings["ensembles"].items()]
    sizes = dict(fit["status"].sizes)
    good = fit["status"].values == 0
    columns = (chain_labels(fit), fit["config_hash"].variable, fit["n_config"].variable)
    rows = zip(*(x.set_dims(sizes).values[good].tolist() for x in columns), strict=True)
    jackknife = settings["errors"] == "jackknife"
    return [
        (
            label,
            Chain(key, None, count)
            if jackknife
            else Chain(key, settings["rng"], fit.sizes["sample"]),
        )
        for label, key, count in dict.fromkeys(rows)
    ]


def samples_on(fit: xr.Dataset, shared: Shared) -> xr.Dataset:
    """The parameters' samples, with the common dim `sample` last.

    Draws of different ensembles are independent as they are. Jackknife samples are not random, so
    each ensemble is varied in turn while the others stay at their central values.
    """
    names = list(layout.axes_in(fit))
    centre = fit[names].drop_attrs()
    samples = xr.Dataset({name: fit[f"{name}_samples"].drop_attrs() for name in names})
    if shared.method == "jackknife":
        own = dict(chains_of(fit))
        derived = "ensembles" in layout.settings_of(fit)
        places = dict(zip(own, Shared(shared.method, own).segments, strict=True))
        parts = []
        for label, chain in shared.chains.items():
            if label not in own:
                parts.append(centre.expand_dims(sample=chain.n_samples))
            elif derived:
                parts.append(samples.isel(sample=places[label]))
            else:
                mine = xr.DataArray(chain_labels(fit) == label)
                parts.append(samples.isel(sample=slice(chain.n_samples)).where(mine, centre))
        samples = xr.concat(
            parts, "sample", data_vars="all", coords="minimal", compat="override", join="exact"
        )
    return samples.transpose(..., "sample")


def chain_labels(fit: xr.Dataset) -> xr.Variable:
    """The samples of a fit over several ensembles vary them together, and so are one chain."""
    settings = layout.settings_of(fit)
    if "regress" in settings and "footprints" in settings:
        return xr.Variable((), _AND.join(settings["footprints"]))
    return roles.ensemble_labels(fit)


def _require_apart(chains: dict[str, Chain]) -> None:
    every = [ensemble for label in chains for ensemble in label.split(_AND)]
    if len(set(every)) < len(every):
        raise ValueError(
            "A fit over several ensembles can only be combined with other results on them through "
            "their influences, and one result has none. Fit that one again."
        )


def _require_same(label: str, first: Chain, second: Chain) -> None:
    which = f"the ensemble label {label!r}" if label else "no ensemble label"
    if first.config_hash != second.config_hash:
        raise ValueError(
            f"Fits with {which} are on different configurations (or bins), so their samples do "
            "not match. If these are different ensembles, label them before fitting: "
            "data.assign_coords(ensemble='name'). If not, fit the same configurations in each."
        )
    if first.seed != second.seed:
        raise ValueError(
            f"Fits with {which} have different seeds, rng={first.seed} and rng={second.seed}, "
            "which loses their correlation. Fit again with the same integer rng."
        )


def _require_distinct(chains: dict[str, Chain]) -> None:
    """An unlabelled fit could belong to any of the labelled ensembles."""
    if "" in chains:
        for label, chain in chains.items():
            if label and chain.config_hash == chains[""].config_hash:
                raise ValueError(
                    f"One result has no ensemble label and the same configuration labels as "
                    f"{label!r}, so it is unclear whether they are independent. Label its data "
                    "before fitting: data.assign_coords(ensemble='name')."
                )
