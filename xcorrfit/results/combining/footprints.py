"""Whether equal labels of `config` in two results are the same configurations."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xcorrfit.core.arrays import Mask
from xcorrfit.core.data.screening import alike
from xcorrfit.engine.chains import BOOTSTRAP, NO_REPLICA
from xcorrfit.results.combining.sources import Numbers

KINDS = ("unlabelled", "bin_size", "bin_members")


@dataclass(frozen=True)
class Footprint:
    """The configurations of a fit on one ensemble, as label + i replica, and what those are.

    `unlabelled` is their number if the labels are mere positions. `bin_members` is a digest, if
    absent configurations shifted the bins away from their labels, or tells of bootstrap samples.
    """

    ensemble: str
    configs: frozenset[complex]
    unlabelled: int = 0
    bin_size: int = 1
    bin_members: str | None = None
    text: bool = False  # whether the labels are

    @cached_property
    def kind(self) -> Hashable:
        """Labels can be matched as they stand between footprints of one kind."""
        unnamed = any(x.imag == NO_REPLICA for x in self.configs)
        return self.unlabelled, self.bin_size, self.bin_members, self.text, unnamed


def footprints(numbers: Numbers) -> Iterator[Footprint]:
    identities, names = numbers.identities(), numbers.names()
    present: Mask = np.isfinite(numbers.flat("_influence", "config")).any(axis=2)
    for group in alike(identities.reshape(len(present), -1), present):
        ensembles, replica, label = identities[group[0]][:, present[group[0]]]
        for ensemble in np.unique(ensembles).tolist():
            name = names.get(ensemble, f"{ensemble:.0f}")
            known = numbers.settings.get("footprints", {}).get(name)
            known = known or numbers.settings.get("configurations", {})
            own = frozenset((label + 1j * replica)[ensembles == ensemble].tolist())
            kinds = {kind: known[kind] for kind in KINDS if kind in known}
            yield Footprint(name, own, **kinds, text=all(x.real in names for x in own))


def recorded(every: Iterable[Footprint]) -> dict[str, dict[str, Any]]:
    """For the settings of a result that rests on these."""
    return {own.ensemble: {kind: getattr(own, kind) for kind in KINDS} for own in every}


def mismatches(own: Iterable[Footprint], others: Iterable[Footprint] = ()) -> Iterator[str]:
    """Why the correlation among `own`, or with `others`, cannot be known."""
    new = dict.fromkeys(own)
    by_label: dict[str, list[Footprint]] = {}
    for footprint in dict.fromkeys([*new, *others]):
        by_label.setdefault(footprint.ensemble, []).append(footprint)
    for label, group in by_label.items():
        if len({x.kind for x in group}) > 1 or group[0].bin_size > 1:
            for first, second in itertools.combinations(group, 2):
                if first in new and (why := _mismatch(first, second)):
                    yield _of_fits(label, why)
    for lone in by_label.get("", []):
        for label, group in by_label.items():
            if label and any(x.configs == lone.configs and {x, lone} & {*new} for x in group):
                yield (
                    "One result has no ensemble label and the same configuration labels as "
                    f"{label!r}, so it is unclear whether they are independent. Label its data "
                    "before fitting: data.assign_coords(ensemble='name')."
                )


def correlated(pair: tuple[float, float], names: dict[float, str]) -> str:
    first, second = sorted(repr(names.get(code, "")) for code in pair)
    return (
        f"Results under the ensemble labels {first} and {second} are plainly correlated, "
        "configuration by configuration, but different labels count as independent, so errors "
        "that combine them are wrong. If they are on the same configurations, give them one label: "
        "data.assign_coords(ensemble='name'). In a tree, a node's path is its label by default."
    )


def misnumbered(label: str) -> str:
    return _of_fits(
        label,
        "are plainly correlated, configuration by configuration, but under different labels of "
        "'config' or 'replica'. Those count as different configurations, so errors that combine "
        "the fits are wrong. If they are the same, give them the same labels before fitting.",
    )


def _of_fits(label: str, why: str) -> str:
    which = f"the ensemble label {label!r}" if label else "no ensemble label"
    return (
        f"Fits with {which} {why} If these are different ensembles, label them before fitting: "
        "data.assign_coords(ensemble='name')."
    )


def _mismatch(first: Footprint, second: Footprint) -> str | None:
    same, members = first.configs == second.configs, {first.bin_members, second.bin_members}
    if len(members) > 1 and any(str(x).startswith(BOOTSTRAP) for x in members):
        return (
            "are not on the same bootstrap samples, so their correlation cannot be known. Fit the "
            "configurations themselves, or draw the same samples for both."
        )
    if first.text != second.text and first.configs.isdisjoint(second.configs):
        return (
            "know their configurations by numbers in one case and by text in the other, so those "
            "cannot be matched. Give both the same labels: data.assign_coords(config=numbers)."
        )
    if _replicas_lacking(first, second) or _replicas_lacking(second, first):
        return (
            "have the same labels of 'config', but only one says of which replica, so they cannot "
            "be matched. Give both the coordinate 'replica' before fitting."
        )
    if first.bin_members != second.bin_members or not (
        same
        or (first.bin_size == second.bin_size and (first.bin_size == 1 or _meet(first, second)))
    ):
        return (
            "are on bins of different configurations, so their correlation cannot be known. Fit "
            "without binning, as calibration follows the chain, or keep the common configurations "
            "with .dropna('config') and then bin both alike."
        )
    if not same and first.unlabelled != second.unlabelled:
        return (
            "are on different configurations, which have no labels to be matched by. Number them "
            "before selecting: data.assign_coords(config=numbers)."
        )
    return None


def _replicas_lacking(first: Footprint, second: Footprint) -> bool:
    unnamed = {x.real for x in first.configs if x.imag == NO_REPLICA}
    return any(x.imag != NO_REPLICA and x.real in unnamed for x in second.configs - first.configs)


def _meet(first: Footprint, second: Footprint) -> bool:
    """Whether no bin of one begins inside a bin of the other."""
    for one, other in ((first.configs, second.configs), (second.configs, first.configs)):
        for replica in {x.imag for x in one}:
            labels = [x.real for x in one if x.imag == replica]
            low, high = min(labels), max(labels)
            if any(x.imag == replica and low < x.real < high for x in other - one):
                return False
    return True
