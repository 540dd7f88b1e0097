"""Which configurations and draws lie behind a result's samples, and whether samples combine."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcorrfit.engine import roles
from xcorrfit.results import layout


@dataclass(frozen=True)
class Chain:
    """The samples of one ensemble. A jackknife has no seed."""

    config_hash: int
    seed: int | None
    n_samples: int


def combine(fits: Sequence[xr.Dataset]) -> tuple[str, dict[str, Chain]]:
    """The common error method and the chain of each ensemble label, or why there are none."""
    methods = list(dict.fromkeys(layout.settings_of(fit)["errors"] for fit in fits))
    if len(methods) > 1:
        raise ValueError(
            f"Samples by different error methods cannot be combined, and these are {methods}. "
            "Fit again with the same errors=."
        )
    chains: dict[str, Chain] = {}
    for number, fit in enumerate(fits, 1):
        if not has_samples(fit):
            raise ValueError(
                f"Result {number} has no samples. Fit again with keep_samples=True, and with "
                "errors='calibrated', 'jackknife' or 'bootstrap'."
            )
        for label, chain in chains_of(fit):
            _require_same(label, chains.setdefault(label, chain), chain)
    if not chains:
        raise ValueError("Every fit in these results failed. Their summary says why.")
    counts = sorted({fit.sizes["sample"] for fit in fits})
    if methods[0] != "jackknife" and len(counts) > 1:
        raise ValueError(
            f"The results have different numbers of samples, {counts}. Fit again with the same "
            "n_calibration or n_bootstrap."
        )
    _require_distinct(chains)
    return methods[0], chains


def has_samples(fit: xr.Dataset) -> bool:
    return all(f"{name}_samples" in fit for name in layout.axes_in(fit))


def chains_of(fit: xr.Dataset) -> list[tuple[str, Chain]]:
    settings = layout.settings_of(fit)
    if "ensembles" in settings:
        return [(label, Chain(**chain)) for label, chain in settings["ensembles"].items()]
    sizes = dict(fit["status"].sizes)
    good = fit["status"].values == 0
    columns = (roles.ensemble_labels(fit), fit["config_hash"].variable, fit["n_config"].variable)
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


def segments(method: str, chains: dict[str, Chain]) -> list[slice]:
    """The independent parts of the common dim `sample`: for a jackknife, one for each ensemble."""
    if method != "jackknife":
        return [slice(None)]
    ends = np.cumsum([0, *(chain.n_samples for chain in chains.values())]).tolist()
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def samples_on(fit: xr.Dataset, method: str, chains: dict[str, Chain]) -> xr.Dataset:
    """The parameters' samples, with the common dim `sample` last.

    Draws of different ensembles are independent as they are. Jackknife samples are not random, so
    each ensemble is varied in turn while the others stay at their central values.
    """
    names = list(layout.axes_in(fit))
    centre = fit[names].drop_attrs()
    samples = xr.Dataset({name: fit[f"{name}_samples"].drop_attrs() for name in names})
    if method == "jackknife":
        own = dict(chains_of(fit))
        derived = "ensembles" in layout.settings_of(fit)
        places = dict(zip(own, segments(method, own), strict=True))
        parts = []
        for label, chain in chains.items():
            if label not in own:
                parts.append(centre.expand_dims(sample=chain.n_samples))
            elif derived:
                parts.append(samples.isel(sample=places[label]))
            else:
                mine = xr.DataArray(roles.ensemble_labels(fit) == label)
                parts.append(samples.isel(sample=slice(chain.n_samples)).where(mine, centre))
        samples = xr.concat(
            parts, "sample", data_vars="all", coords="minimal", compat="override", join="exact"
        )
    return samples.transpose(..., "sample")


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
