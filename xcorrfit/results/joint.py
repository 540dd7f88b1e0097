"""The nodes of a tree that are the channels of one joint fit."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array, Floats
from xcorrfit.results import layout
from xcorrfit.results.combining.sources import Numbers
from xcorrfit.results.display.rows import Rows


def channel_of(result: xr.Dataset) -> str | None:
    """Its name in the joint fit of which it is a part, if it is."""
    return layout.settings_of(result).get("joint", {}).get("channel")


def fits_among(results: Sequence[xr.Dataset]) -> list[list[int]]:
    """The positions of the results, with the channels of each joint fit together.

    Trees can be rearranged, so a fit is known by what its channels have in common.
    """
    groups: list[list[int]] = []
    for position, result in enumerate(results):
        last = [results[other] for other in groups[-1]] if groups else []
        if last and all(_of_one_fit(result, other) for other in last):
            groups[-1].append(position)
        else:
            groups.append([position])
    return groups


def _of_one_fit(first: xr.Dataset, second: xr.Dataset) -> bool:
    one, other = (layout.settings_of(x).get("joint") for x in (first, second))
    if not one or not other or one["channel"] == other["channel"]:
        return False
    common = [name for name in ("chi2", "p_value_best") if name in first and name in second]
    same = one["functions"] == other["functions"] and common
    return bool(same and first[common[0]].variable.equals(second[common[0]].variable))


def labels_of(fit: Sequence[Rows]) -> list[dict[str, str]]:
    """For each fit of a batch, the labels that its channels share, with their node if it is one."""
    if len(fit) == 1:
        return fit[0].spelt()
    found = []
    for own, other in zip(fit[0].spelt(), fit[1].spelt(), strict=True):
        kept = {n: x if x == other[n] else x.rpartition("/")[0] for n, x in own.items()}
        found.append({name: x for name, x in kept.items() if x or own[name] == other[name]})
    return found


def names_in_fit(axes: Mapping[str, layout.Axes]) -> list[str]:
    """The labels of `joint_param`, from each channel's parameters."""
    return [
        f"{channel}/{name}" for channel, own in axes.items() for name in layout.element_names(own)
    ]


class JointNumbers(Numbers):
    """The numbers of several channels as those of one fit, with the covariance between them."""

    def __init__(self, parts: Sequence[Numbers]) -> None:
        self.parts = parts
        super().__init__(parts[0].result)

    def _covariance(self) -> Floats:
        names = names_in_fit({str(channel_of(part.result)): part.axes for part in self.parts})
        rows = []
        for part in self.parts:
            labels = layout.element_names(part.axes)
            own = layout.selected(part.result, "joint_covariance", param=labels, joint_param=names)
            rows.append(part.by_fit(own, "param", "joint_param"))
        return np.concatenate(rows, axis=1)

    def flat(self, suffix: str, *core: str) -> Floats:
        return np.concatenate([part.flat(suffix, *core) for part in self.parts], axis=-1)


def joined(results: Sequence[Numbers]) -> list[Numbers]:
    """In order, with the channels of a joint fit as one where no samples hold their correlation."""
    found: list[Numbers] = []
    for group in fits_among([numbers.result for numbers in results]):
        own = [results[position] for position in group]
        bare = all("joint_covariance" in x.result and not x.has_influences() for x in own)
        found += [JointNumbers(own)] if bare and len(own) > 1 else own
    return found


def parted(whole: Numbers, flat: Array) -> list[Array]:
    """`flat` (B, P), cut into the parts that `joined` put together."""
    parts = whole.parts if isinstance(whole, JointNumbers) else [whole]
    return np.split(flat, np.cumsum([part.values.shape[1] for part in parts])[:-1], axis=1)
