"""What a summary has to say about its fits: why one failed, or why to be wary of it."""

import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import bdtrc

from xcorrfit.core.doubts import Doubt
from xcorrfit.core.solving.formula import on_defaults
from xcorrfit.core.status import ADVICE, REGRESSION_ADVICE, Status
from xcorrfit.core.symptoms import ACCEPTABLE, LEVEL, least_p_value
from xcorrfit.results import layout
from xcorrfit.results.display import cautions
from xcorrfit.results.display.cautions import Row
from xcorrfit.results.display.printing import printable
from xcorrfit.results.display.rows import MASKED, Rows, batch_of, rows_of
from xcorrfit.results.joint import fits_among, labels_of

_LONG_CHAIN = 50  # blocks
_FIRST_THINGS = (  # while these stand, a better weight is beside the point
    Doubt.AUTOCORRELATION_IGNORED | Doubt.REJECTED | Doubt.NO_ACCEPTABLE_FIT | Doubt.RESAMPLES
)
_SCANNED = ("function", "t_min", "t_max")
_BY_CHANCE = (
    f"Note{{}}: p <= {LEVEL}, but no more fits are rejected here, and none more clearly, than by "
    "chance."
)
_IN_A_SCAN = (
    "Note{}: the p-value rejects these fits and accepts others of the scan, as where excited "
    "states remain."
)

_SMALL = "the configurations of an ensemble, which may be too few for its points"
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


def on_each(parts: Sequence[Rows]) -> list[list[str]]:
    """The notes on every fit, in the order of `table`, with {} where the fit may be named."""
    fits = [(part, index, row) for part in parts for index, row in enumerate(part.records())]
    rows = [row for *_, row in fits]
    sticky = [row for row in rows if row["warnings"] & Doubt.AUTOCORRELATION_IGNORED]
    _share_largest(sticky, "tau_int")
    _share_largest([row for row in rows if _long_chain(row)], "bin_size")
    excuses = [excuse for part in parts for excuse in _in_a_scan(part)]
    if _by_chance(rows):
        excuses = [excuse or _BY_CHANCE for excuse in excuses]
    return [_on_fit(*fit, excuse) for fit, excuse in zip(fits, excuses, strict=True)]


def paragraphs(parts: Sequence[Rows]) -> list[str]:
    """Each note once, naming the fits that it concerns."""
    each = iter(on_each(parts))
    notes = [[next(each) for _ in range(len(part.numbers))] for part in parts]
    fits = fits_among([part.result for part in parts])
    lone = len(fits) == 1 and not batch_of(parts[0].result)
    remarks: dict[str, list[str]] = {}
    for fit in fits:
        channels = [parts[at].places() for at in fit]
        for index, labels in enumerate(labels_of([parts[at] for at in fit])):
            whole = "" if lone else ", ".join(map("=".join, labels.items()))
            own = [notes[at][index] for at in fit]
            for note in dict.fromkeys(note for channel in own for note in channel):
                named = [x[index] for x, y in zip(channels, own, strict=True) if note in y]
                remarks.setdefault(note, []).extend([whole] if len(named) == len(fit) else named)
    total = sum(len(parts[fit[0]].numbers) for fit in fits)
    return [placed(note, own, total) for note, own in remarks.items()]


def warn(result: xr.Dataset | xr.DataTree) -> None:
    """Raise its warnings in Python, where numbers leave a result for a form that has none."""
    for paragraph in paragraphs(rows_of(result)):
        words = " ".join(paragraph.split())
        if words.startswith("Warning") and not words.endswith(cautions.NARROWLY):
            words = words.removeprefix("Warning").lstrip(": ")
            warnings.warn(words[0].upper() + words[1:], stacklevel=3)


def _on_fit(part: Rows, index: int, row: Row, excuse: str) -> list[str]:
    """`excuse` takes the place of the warning, if the fit is rejected."""
    bits = row["warnings"]
    if row.get("outcome") == MASKED:
        return []
    if row.get("status"):
        return [_failure(part.result, index, row), *cautions.worded(bits, row)]
    excused = bool(excuse and bits & Doubt.REJECTED)
    notes = [*cautions.worded(bits - Doubt.REJECTED * excused, row), *[excuse] * excused]
    if "bin_size" in row:
        notes.append(
            "Note{}: calibration allows for the autocorrelation. On a chain this long, binning "
            f"can also give a better weight: data.corrfit.bin({row['bin_size']})."
        )
    if "n_averaged" in row and "weight" in part.result:
        total = part.result["weight"].size // len(part.numbers)
        if row["n_averaged"] < total:
            notes.append(
                f"Note{{}}: {total - row['n_averaged']} of the {total} fits failed, and have no "
                "weight. The summary of the scan says why."
            )
    spurious = part.result.data_vars.get("n_spurious")
    if spurious is not None and (count := spurious.values.flat[index]):
        notes.append(
            f"Note{{}}: {count:.0f} of the fits have no weight, as their ground state is spurious."
        )
    if "p_value" in row and np.isnan(row["p_value"]) and not row.get("n_failed"):
        notes.append(
            "Note: without calibration there is no p-value. The naive one misleads unless the "
            "correlations are known well."
        )
    bias, error = row.get("energy_bias[0]", 0), row.get("energy_err[0]", np.inf)
    if row.get("p_value_best", 0) > ACCEPTABLE and abs(bias) > 0.4 * error:
        notes.append(
            f"Note{{}}: skewed noise biases this average by {bias / error:+.1f} of its error. "
            "average(debias=True) removes that."
        )
    return notes


def _long_chain(row: dict[Any, Any]) -> bool:
    size = row.get("block_size", 1)
    if not 1 < size <= row.get("n_config", 0) / _LONG_CHAIN or row.get("status"):
        return False
    if row["warnings"] & _FIRST_THINGS:
        return False
    row["bin_size"] = int(size)
    return True


def _share_largest(rows: list[dict[Any, Any]], name: str) -> None:
    """Give an ensemble's fits its largest value, so that one note serves them all."""
    largest: dict[Any, float] = {}
    for row in rows:
        largest[row.get("ensemble")] = max(largest.get(row.get("ensemble"), 0), row.get(name, 0))
    for row in rows:
        row[name] = largest[row.get("ensemble")]


def _in_a_scan(part: Rows) -> list[str]:
    """A scan is meant to hold bad fits, as long as it holds good ones too."""
    batch = batch_of(part.result)
    along = tuple(axis for axis, dim in enumerate(batch) if dim in _SCANNED)
    if "p_value" not in part.numbers or not along:
        return [""] * len(part.numbers)
    bits, p_value = (part.numbers[x].to_numpy() for x in ("warnings", "p_value"))
    good = ((bits & Doubt.REJECTED == 0) & (p_value > LEVEL)).reshape(list(batch.values()))
    excused = np.broadcast_to(good.any(axis=along, keepdims=True), good.shape)
    return [_IN_A_SCAN * x for x in excused.ravel().tolist()]


def _by_chance(rows: Sequence[Row]) -> bool:
    """Whether there are many fits, and true ones would be rejected as often and as clearly."""
    needed = ("p_value", "chi2_equivalent", "dof")
    table = np.array([[row.get(name, np.nan) for name in needed] for row in rows]).reshape(-1, 3)
    p_value, chi2, dof = table[np.isfinite(table[:, 0])].T
    count, least = len(p_value), least_p_value(p_value, chi2, dof)
    if count < 1 / LEVEL:
        return False
    often = bdtrc(int((least <= LEVEL).sum()) - 1, count, LEVEL) < ACCEPTABLE
    return not often and bool(least.min() * count > ACCEPTABLE / 10)


def placed(note: str, places: list[str], total: int) -> str:
    """A note as a paragraph that names its `places`, out of a `total`."""
    named = [place for place in places if place]
    most = 3 if note in (_BY_CHANCE, _IN_A_SCAN) else 8
    more = f"; and {len(named) - most} more" if len(named) > most else ""
    where = f" at {'; '.join(named[:most])}{more}" if named else ""
    text = note.replace("{}", f" for all {total}" if len(named) == total > 8 else where, 1)
    return textwrap.fill(
        printable(text), 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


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
        if "ensemble_n_config" in fit:
            finding = finding.replace("these N = {n} configurations at D = {size} points", _SMALL)
        finding = finding.format(model=model, n=row["n_config"], size=int(fit["used"].sum()))
        if status == Status.NOT_FINITE:
            point = _where(fit, lambda mean, _: ~(abs(mean) < np.inf))
            finding += f" at config={fit['bad_config'].item():.15g}, {point}"
        if status == Status.ZERO_VARIANCE:
            finding += f", at {_where(fit, lambda mean, error: error <= 1e-14 * abs(mean))}"
    advice = REGRESSION_ADVICE if row["regression"] else ADVICE
    hint = ""
    if status in (Status.NOT_CONVERGED, Status.DEGENERATE, Status.TOO_FEW_POINTS):
        hint = on_defaults(layout.settings_of(result).get("defaults_fitted", []))
    return f"Failed{{}}: {finding}{hint}. {advice[status]}"


def _where(fit: xr.Dataset, bad: Callable[[xr.DataArray, xr.DataArray], xr.DataArray]) -> str:
    """The first point whose mean and error are `bad`: of the data, or of a measured abscissa."""
    for name in ["", *layout.settings_of(fit).get("regress", {}).get("measured", [])]:
        mean, error = (fit[f"{name}_{x}".lstrip("_")] for x in ("observed", "observed_err"))
        if (marked := fit["used"] & bad(mean, error)).any():
            return _first(marked) + f", in x[{name!r}]" * bool(name)
    return "some point"


def _first(marked: xr.DataArray) -> str:
    index = np.unravel_index(marked.values.argmax(), marked.shape)
    return ", ".join(
        f"{dim}={marked[dim].values[i]}" for dim, i in zip(marked.dims, index, strict=True)
    )
