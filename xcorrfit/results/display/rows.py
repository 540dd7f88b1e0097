"""A result as rows, one for each fit."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.core.data.points import spell_element
from xcorrfit.core.doubts import named
from xcorrfit.core.status import Status
from xcorrfit.engine.running.progress import computed
from xcorrfit.results import layout, verdicts
from xcorrfit.results.display.printing import printable, unused
from xcorrfit.results.doubts import doubts_of
from xcorrfit.results.trees import results_in

COLUMNS = (
    *("chi2", "dof", "chi2_expected", "chi2_equivalent", "p_value", "p_value_naive"),
    "log_evidence",
    *("p_value_best", "n_averaged", "tau_int", "n_config", "n_failed"),
    *("block_size", "warnings", "status"),
)
MASKED = "masked"
_UNDERSTOOD = ("ensemble", "block", "correlation")


def in_memory(result: xr.Dataset | xr.DataTree) -> xr.Dataset | xr.DataTree:
    """Computed, without the samples and covariances, which are the bulk of a result."""

    def slim(part: xr.Dataset) -> xr.Dataset:
        return part.drop_dims(layout.BULK, errors="ignore")

    for _, part in results_in(result):
        layout.settings_of(part)
    if isinstance(result, xr.DataTree):
        return computed(result.map_over_datasets(slim))
    return computed(slim(result))


def batch_of(result: xr.Dataset) -> dict[Hashable, int]:
    """The dims that count the fits of a result."""
    if "status" not in result and "n_failed" not in result:
        raise ValueError("This result has lost its `status`. Keep it when selecting variables.")
    return dict(result["status" if "status" in result else "n_failed"].sizes)


@dataclass(frozen=True, eq=False)
class Rows:
    """The fits of one result. The user's names and ours are kept apart, as they may be alike."""

    result: xr.Dataset
    labels: dict[Hashable, Any]  # the columns that tell fits apart
    others: dict[Hashable, Any]  # the user's further coordinates
    numbers: pd.DataFrame

    def records(self) -> list[dict[Any, Any]]:
        """A dict for each fit, in which a name of ours has our meaning."""
        theirs = {**self.labels, **self.others}
        known = {name: theirs[name] for name in _UNDERSTOOD if name in theirs}
        settings = layout.settings_of(self.result)
        known["regression"] = "regress" in settings
        functions = settings.get("joint", {}).get("functions", {}).values()
        known["three_point"] = any(name.startswith("three_point(") for name in functions)
        return self.numbers.assign(**known).to_dict("records")

    def spelt(self) -> list[dict[str, str]]:
        """Each fit's labels, as text that is safe to print."""
        columns = {printable(name): pd.Series(x).tolist() for name, x in self.labels.items()}
        count = len(self.numbers)
        return [{name: printable(x[i]) for name, x in columns.items()} for i in range(count)]

    def places(self) -> list[str]:
        """Such as "ensemble=A, t_min=5"."""
        return [", ".join(map("=".join, labels.items())) for labels in self.spelt()]


def rows_of(result: xr.Dataset | xr.DataTree) -> list[Rows]:
    """The rows of a result, or of each in a tree. Lazy ones are computed."""
    return rows_from(list(results_in(in_memory(result))))


def rows_from(parts: Sequence[tuple[str, xr.Dataset]]) -> list[Rows]:
    """The rows of results in memory, each with its path."""
    channel = unused("channel", {name for _, part in parts for name in (*part.dims, *part.coords)})
    return [_rows(part, path, channel) for path, part in parts]


def _rows(result: xr.Dataset, path: str, channel: str) -> Rows:
    batch, axes = batch_of(result), layout.axes_in(result)

    def column(variable: xr.Variable) -> Any:
        return variable.set_dims(batch).values.ravel()

    count = int(np.prod(list(batch.values())))
    labels: dict[Hashable, Any] = {}
    if "ensemble" in result.coords and set(result["ensemble"].dims) <= set(batch) - {"ensemble"}:
        labels["ensemble"] = column(result["ensemble"].variable)
    if path:
        labels[channel] = [path.removeprefix(f"{labels.get('ensemble', [''])[0]}/")] * count
    labels |= {dim: column(result[dim].variable) for dim in batch}
    own = {dim for dims in axes.values() for dim in dims}
    others = {
        name: column(x.variable)
        for name, x in result.coords.items()
        if set(x.dims) <= set(batch) and name not in (*labels, *own)
    }
    first = next(iter(axes))
    suffixes = [s for s in (*layout.SUFFIXES.values(), "_all", "_err_all") if first + s in result]
    flat = {
        suffix: (x := layout.flatten(result, axes, suffix))
        .set_dims({**batch, "param": x.sizes["param"]})
        .values.reshape(count, -1)
        for suffix in suffixes
    }
    numbers: dict[Hashable, Any] = {
        spell_element(name + suffix, element): flat[suffix][:, index]
        for index, (name, element) in enumerate(layout.elements(axes))
        for suffix in suffixes
    }
    for name in (*COLUMNS, *(f"{n}_all" for n in COLUMNS)):
        if (stored := layout.own_name(result, name)) in result:
            numbers[name] = column(result[stored].variable)
    numbers["warnings"] = column(doubts_of(result))
    numbers["doubts"] = [" ".join(named(bits)) for bits in numbers["warnings"].tolist()]
    if "status" in numbers:
        numbers["outcome"] = [_outcome(code) for code in numbers["status"].tolist()]
    numbers |= {name: column(words) for name, words in verdicts.in_words(result).items()}
    return Rows(result, labels, others, pd.DataFrame(numbers))


def _outcome(status: float) -> str:
    """`where` and `reindex` leave fits that are NaN throughout."""
    return MASKED if np.isnan(status) else Status(int(status)).name.lower()
