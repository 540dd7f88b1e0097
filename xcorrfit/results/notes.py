"""What a summary has to say about one fit: why it failed, or why to be wary of it."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import spell_element
from xcorrfit.core.status import ADVICE, Status
from xcorrfit.results import layout
from xcorrfit.results.rows import batch_of
from xcorrfit.results.spurious import COUPLING, spurious

ACCEPTABLE = 0.01
"""If no fit has a p-value above this, the average says so."""

Row = Mapping[Any, Any]

_FINDINGS = {
    Status.TOO_FEW_CONFIGURATIONS: "it has fewer than 3 configurations",
    Status.TOO_FEW_POINTS: "it has no more points, or modes, than parameters",
    Status.NOT_FINITE: "the data holds NaN or infinity",
    Status.ZERO_VARIANCE: "a point has zero variance",
    Status.DUPLICATE_POINTS: "a point duplicates another",
    Status.IMAGINARY_SIGNAL: "the signal is in the imaginary part",
    Status.BEYOND_PERIOD: "the data has values at times beyond its period",
    Status.CORRELATION_REFUSED: (
        "the correlation model {model} refused these N = {n} configurations at D = {size} points"
    ),
    Status.CORRELATION_SINGULAR: "the correlation matrix of {model} is singular, or holds NaN",
    Status.NOT_CONVERGED: "the solver did not converge",
    Status.DEGENERATE: "its states or parameters are degenerate",
    Status.NOTHING_TO_AVERAGE: "no fit is acceptable, as every one failed",
}


def on_fit(result: xr.Dataset, index: int, row: Row) -> Iterator[str]:
    """The notes on the fit at the flat `index` of `result`, whose table row is `row`."""
    if row.get("status"):
        yield _failure(result, index, row)
        return
    if autocorrelated(row.get("tau_int", np.nan), row.get("n_config", 0)):
        size = math.ceil(4 * row["tau_int"])
        few = " That leaves few bins: the chain is short." if row["n_config"] < 15 * size else ""
        yield (
            "Warning{}: the configurations are not independent. The autocorrelation time reaches "
            f"tau_int = {row['tau_int']:.2g}, which makes errors about "
            f"{(2 * row['tau_int']) ** 0.5:.1f} times too small and the p-value is unreliable. "
            f"Bin them first, with a bin size of {size}: data.corrfit.bin({size}).{few}"
        )
    if row.get("n_failed"):
        yield (
            f"Warning{{}}: {row['n_failed']} of the draws or resamples failed. The errors and the "
            "p-value come from the rest, or are NaN if that would mislead."
        )
    if row.get("p_value_best", 1) <= ACCEPTABLE:
        yield (
            f"Warning{{}}: no fit is acceptable (none has a p-value above {ACCEPTABLE}), so this "
            "is an average of bad fits. Scan later first times, or add a state."
        )
    if "n_averaged" in row and "weight" in result:
        total = result["weight"].size // math.prod(batch_of(result).values())
        if row["n_averaged"] < total:
            yield (
                f"Note{{}}: {total - row['n_averaged']} of the {total} fits failed, and have no "
                "weight. The summary of the scan says why."
            )
    if "p_value" in row and np.isnan(row["p_value"]) and not row["n_failed"]:
        yield (
            "Note: without calibration there is no p-value. The naive one misleads unless the "
            "correlations are known well."
        )
    bias, error = row.get("energy_bias[0]", 0), row.get("energy_err[0]", np.inf)
    if row.get("p_value_best", 0) > ACCEPTABLE and abs(bias) > 0.4 * error:
        yield (
            f"Note{{}}: skewed noise biases this average by {bias / error:+.1f} of its error. "
            "average(debias=True) removes that."
        )
    if _ghost(row):
        yield (
            "Warning{}: the lowest state has no significant amplitude and a higher one has, so "
            "the lowest is likely to be spurious. Fit fewer states, or narrow its prior."
        )
    elif _loose(row):
        yield (
            "Warning{}: an energy is within its error of zero or of the next state, so the data "
            "barely constrains it, and its error is only a rough guide."
        )


def autocorrelated(tau_int: float, n_config: int) -> bool:
    """Whether tau_int is further above 1/2 than it comes for about 98% of independent chains."""
    return bool(n_config > 0 and tau_int > max(0.5 + 4.5 / n_config**0.5, 0.65))


def share_longest_tau(rows: list[dict[Any, Any]]) -> None:
    """Give an ensemble's autocorrelated fits its longest time, so that one warning serves them."""
    marked = [row for row in rows if autocorrelated(row.get("tau_int", 0), row.get("n_config", 0))]
    longest: dict[Any, float] = {}
    for row in marked:
        longest[row.get("ensemble")] = max(longest.get(row.get("ensemble"), 0), row["tau_int"])
    for row in marked:
        row["tau_int"] = longest[row.get("ensemble")]


def placed(note: str, places: list[str]) -> str:
    """The note, naming the fits that it concerns."""
    named = [place for place in places if place]
    more = f"; and {len(named) - 8} more" if len(named) > 8 else ""
    where = f" at {'; '.join(named[:8])}{more}" if named else ""
    text = note.replace("{}", where, 1)
    return textwrap.fill(
        text, 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def _ghost(row: Row) -> bool:
    errors = {x: row[x.replace("[", "_err[", 1)] for x in row if COUPLING.fullmatch(str(x))}
    return bool(spurious({x: abs(row[x]) / error for x, error in errors.items() if error > 0}))


def _loose(row: Row) -> bool:
    for name in ("energy", "energy_oscillating"):
        below, below_error, state = 0.0, 0.0, 0
        while (column := spell_element(name, [state])) in row:
            error = row[spell_element(f"{name}_err", [state])]
            if abs(row[column] - below) < below_error or (state == 0 and abs(row[column]) < error):
                return True
            below, below_error, state = row[column], error, state + 1
    return False


def _failure(result: xr.Dataset, index: int, row: Row) -> str:
    status, batch = Status(row["status"]), batch_of(result)
    finding = _FINDINGS[status]
    if "block" in row and row["n_config"] == 0:
        return "Absent{}: the ensemble has too few configurations to fill that block."
    if (
        status
        in (
            Status.CORRELATION_REFUSED,
            Status.CORRELATION_SINGULAR,
            Status.NOT_FINITE,
            Status.ZERO_VARIANCE,
        )
        and "used" in result
    ):
        fit = result.isel(
            dict(zip(batch, np.unravel_index(index, list(batch.values())), strict=True))
        )
        model = row.get("correlation", layout.settings_of(result)["correlation"])
        finding = finding.format(model=model, n=row["n_config"], size=int(fit["used"].sum()))
        if status == Status.NOT_FINITE:
            point = _first(fit["used"] & ~(abs(fit["observed"]) < np.inf))
            finding += f" at config={fit['bad_config'].item():.15g}, {point}"
        if status == Status.ZERO_VARIANCE:
            finding += f", at {_first(fit['observed_err'] <= 1e-14 * abs(fit['observed']))}"
    return f"Failed{{}}: {finding}. {ADVICE[status]}"


def _first(marked: xr.DataArray) -> str:
    index = np.unravel_index(marked.values.argmax(), marked.shape)
    return ", ".join(
        f"{dim}={marked[dim].values[i]}" for dim, i in zip(marked.dims, index, strict=True)
    )
