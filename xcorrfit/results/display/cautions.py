"""Each doubt in words: what was seen, what it does to the numbers, and what to do next."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from xcorrfit.core.doubts import OF_ONE_FIT, Doubt
from xcorrfit.core.symptoms import ACCEPTABLE, HOPELESS, LEVEL
from xcorrfit.results import verdicts

Row = Mapping[Any, Any]
"""A fit's row of `table`. Averages and derived results lack some columns, so words use `get`."""

_OF_THE_DATA = Doubt.RESAMPLES | Doubt.HALVES_DISAGREE | Doubt.NOT_HERMITIAN | Doubt.NOISY_METRIC


_WHICH_END = " In three_point, the source must be the channel at t = 0."
NARROWLY = (
    "the p-value rejects the fit, though narrowly, as it does 1 true fit in 20. See whether a "
    "later start of the range, or a further state, changes the result."
)


def worded(bits: int, row: Row) -> Iterator[str]:
    """A warning for each of the `bits`, with {} where the fits that it concerns may be named."""
    inherited = (
        0 if "status" in row else OF_ONE_FIT - Doubt.DRAWS_FAILED * bool(row.get("n_failed"))
    )
    for doubt in Doubt:
        if doubt & bits:
            words = WORDS[doubt]
            origin = "in a fit that this is derived from, " * bool(doubt & inherited)
            yield f"Warning{{}}: {origin}{words if isinstance(words, str) else words(row)}"
    if unknown := bits & ~sum(Doubt):
        yield f"Warning{{}}: a later release raised the warnings {unknown}. Upgrade to read them."


def _autocorrelation(row: Row) -> str:
    tau = row.get("tau_int", math.nan)
    size = math.ceil(4 * tau) if tau > 0.65 else 0
    few = " That leaves few bins: the chain is short." * (row.get("n_config", 0) < 15 * size)
    effect = (
        f"The autocorrelation time reaches tau_int = {tau:.2g}, which makes errors about "
        f"{abs(2 * tau) ** 0.5:.1f} times too small"
    )
    if size and not row.get("block_size", 0) > 0:  # format 1, whose calibration knew no blocks
        return (
            f"the configurations are not independent. {effect} and the p-value is unreliable. "
            f"Bin them first, with a bin size of {size}: data.corrfit.bin({size}).{few}"
        )
    start = "the configurations are not independent, and the errors do not allow for that"
    advice = "Fit with errors='calibrated' and block_size='auto', or bin first"
    if size:
        return f"{start}. {effect}. {advice}: data.corrfit.bin({size}).{few}"
    return f"{start}, so they may be too small. {advice}."


def _rejection(row: Row) -> str:
    if "p_value_best" in row:
        return (
            f"most of the weight is in fits that their p-value rejects (p <= {LEVEL}). Excited "
            "states are the likely cause: scan later first times, or add a state."
        )
    if "p_value" not in row:
        return "the p-value is low. The summary of that fit says how low, and what to do."
    seen = "the p-value rejects the fit"
    if math.isnan(row["p_value"]):
        seen = f"chi2/dof is above {HOPELESS}"
    if row.get("warnings", 0) & _OF_THE_DATA:
        return f"{seen}. The warning about its data names the likely cause."
    if row.get("regression") is True:
        narrowly = ", though narrowly, as it does 1 true fit in 20" * (row["p_value"] > ACCEPTABLE)
        return (
            f"{seen}{narrowly}. The function may lack a term, or the points a systematic error: "
            "add one, or leave out the points that are furthest from the limit."
        ) + " Check too that the configurations are not jackknife or bootstrap samples." * (
            row.get("chi2", 0) > HOPELESS * row.get("dof", 0)
        )
    if ACCEPTABLE < row.get("p_value", 0) <= LEVEL:
        return NARROWLY
    return (
        f"{seen}, so do not rely on its numbers. Excited states are the "
        "likely cause: start the range later (a scan shows where), or add a state. Otherwise "
        "check the period, the parity (cosh or sinh), and that the configurations are not "
        "jackknife or bootstrap samples."
    ) + _WHICH_END * (row.get("three_point") is True)


def _none_acceptable(row: Row) -> str:
    advice = "Scan later first times, or add a state"
    return (
        f"no fit is acceptable (none has a p-value above {ACCEPTABLE}), so this is an average of "
        f"bad fits. {'Look at the effective mass' if 'verdict' in row else advice}."
    )


def _failed_draws(row: Row) -> str:
    count = f"{row['n_failed']:.0f}" if row.get("n_failed") else "some"
    return (
        f"{count} of the draws or resamples failed. The errors and the "
        "p-value come from the rest, or are NaN if that would mislead."
    )


WORDS: dict[Doubt, str | Callable[[Row], str]] = {
    Doubt.AUTOCORRELATION_IGNORED: _autocorrelation,
    Doubt.SHORT_CHAIN: (
        "the chain is too short for its autocorrelation, or has too few blocks, so the errors may "
        "be too small and the p-value too low. Only more configurations mend that."
    ),
    Doubt.ENSEMBLES_CORRELATED: (
        "results under different `ensemble` labels, or different labels of `config`, are plainly "
        "correlated, but were combined as independent, so the error is wrong. If they share their "
        "configurations, label them alike."
    ),
    Doubt.REJECTED: _rejection,
    Doubt.NO_ACCEPTABLE_FIT: _none_acceptable,
    Doubt.SPURIOUS_STATE: (
        "the lowest state has no significant amplitude and a higher one has, so the lowest is "
        "likely to be spurious. Fit fewer states, or narrow its prior."
    ),
    Doubt.LOOSE_ENERGY: (
        "an energy is within its error of zero or of the next state, so the data barely "
        "constrains it, and its error is only a rough guide."
    ),
    Doubt.DRAWS_FAILED: _failed_draws,
    Doubt.ERROR_INFLATED: (
        "fits of little weight and huge error dominate the error of the average. They may have "
        "more states than their range resolves: select them away, or scan with priors."
    ),
    Doubt.RESAMPLES: (
        "the configurations seem to be jackknife or bootstrap samples, which makes errors many "
        "times too small. Call .corrfit.from_jackknife() first, or from_bootstrap() for those."
    ),
    Doubt.HALVES_DISAGREE: (
        "the two halves that fold averaged disagree by many errors, which can bias a fit whatever "
        "its p-value. Check the period, that the source is at t = 0, and which correlators are odd."
    ),
    Doubt.NOT_HERMITIAN: (
        "elements [i, j] and [j, i] that symmetrize or gevp averaged disagree by many errors, "
        "which can mix the levels. Give each operator the same sign, phase and normalisation at "
        "the source as at the sink."
    ),
    Doubt.IMAGINARY_SIGNAL: (
        "the signal is in the imaginary part, and only the real part is used, so the masses are "
        "NaN: pass data.imag, or rotate the phase."
    ),
    Doubt.DOUBTFUL_INPUT: (
        "the data came through per_config from a fit that is clearly rejected, has a spurious "
        "state, or failed and left its point out; or from a doubtful average. The summary of that "
        "result says what to do."
    ),
    Doubt.UPPER_BOUND: verdicts.upper_bound,
    Doubt.NO_SIGNAL: verdicts.no_signal,
    Doubt.DOUBTFUL_PERIOD: (
        "mass may have the wrong period, as another suits the data too or better. The energy may "
        "then be many errors off, and a bound too low. Give the lattice's whole time extent as "
        "period=, or symmetry='none' if nothing comes around the lattice."
    ),
    Doubt.TOO_GOOD: (
        "chi2 is far too small to be chance: the mean is much smoother than its errors, which are "
        "likely to be too large. Check that data which was converted from jackknife or bootstrap "
        "samples did hold those, and was converted only once."
    ),
    Doubt.EMPTY_CONFIGURATION: (
        "a configuration is zero at every time, as if it was never measured, but counts as data. "
        "That lowers the amplitudes and inflates the errors. If so, remove it or make it NaN."
    ),
    Doubt.NOISY_METRIC: (
        "gevp kept modes of C(t0) that are within 3 errors of zero, and such noise changes places "
        "with the true levels. Choose an earlier t0, fix the vectors with t_ref, or drop modes."
    ),
}
