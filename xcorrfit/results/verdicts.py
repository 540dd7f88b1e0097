"""The choices of `mass` in words, with their evidence, and the plain calls that repeat them."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import spell_element
from xcorrfit.engine import roles
from xcorrfit.engine.ground_state.findings import ALTERNATIONS, NAMES, Findings, Reason, Verdict
from xcorrfit.results import layout
from xcorrfit.results.display.printing import compact

_REASONS = {
    Reason.NO_PLATEAU: (
        "the signal ends before a plateau is shown, so the ground state may lie lower by more than "
        "the error. It takes more configurations or a better operator."
    ),
    Reason.EXTRAPOLATED: (
        "the effective mass is still falling where the data ends, so the ground state may lie "
        "lower by more than the error. It takes later times or a better operator."
    ),
    Reason.NO_GOOD_FIT: (
        "no fit of several states describes the data, so the excited states are not under "
        "control. This is the average of one-state fits."
    ),
    Reason.NOISE: "after t = 0, the correlator is not plainly above its noise at three times.",
    Reason.OUTLIER: (
        "one configuration lies so far out that it drowns the others. The result's `bad_config` "
        "names it: check it, and drop it if it is faulty."
    ),
    Reason.COPIES: "every configuration has the same values, so there is no error to fit with.",
    Reason.NO_DECAY: "the correlator does not plainly decay.",
    Reason.RISING: (
        "the effective mass is still rising where the signal ends, so it does not even bound the "
        "energy. It takes more configurations, or the same operator at source and sink."
    ),
    Reason.FAR_END: (
        "a state from the far end of the lattice, or a boundary, is felt at all times. If the "
        "correlator is periodic, its period must be the whole time extent; otherwise give t_max."
    ),
    Reason.ONLY_OSCILLATING: "all of the signal oscillates. For that state, multiply by (-1)^t.",
}


class Choice(NamedTuple):
    subject: str
    made: str
    evidence: str


def is_mass(result: xr.Dataset) -> bool:
    """Whether `result` comes from `mass`, and still has its verdict."""
    return "mass" in layout.settings_of(result) and "verdict" in result.data_vars


def has_choices(result: xr.Dataset) -> bool:
    """Whether it also has all that `choices` and `calls` read."""
    needed = ("findings", "parity", "weight", "prior_mean", "prior_width")
    return is_mass(result) and all(name in result for name in needed)


def in_words(result: xr.Dataset) -> dict[str, xr.Variable]:
    """The `verdict` and the `reason` of each channel, by name; nothing for other results."""
    if not is_mass(result):
        return {}
    codes: dict[str, tuple[type[IntEnum], xr.Variable]] = {}
    codes["verdict"] = Verdict, result["verdict"].variable
    if "findings" in result:
        codes["reason"] = Reason, result["findings"].sel(finding="reason").variable
    return {
        name: x.copy(data=np.array([_name(kind, n) for n in x.values.flat]).reshape(x.shape))
        for name, (kind, x) in codes.items()
    }


def _name(kind: type[IntEnum], code: float) -> str:
    return next((x.name.lower() for x in kind if x == code), "unknown")


def upper_bound(row: Mapping[Any, Any]) -> str:
    """The words of the warning, for a mass or for what was made from it."""
    if why := _why(row):
        return f"this is only an upper bound: {why}"
    return "this rests on a mass that is only an upper bound: the true one may lie far lower."


def no_signal(row: Mapping[Any, Any]) -> str:
    if why := _why(row):
        return f"there is no signal: {why}"
    return "a mass that this rests on has no signal, so it is NaN or was left out."


def _why(row: Mapping[Any, Any]) -> str:
    return next((text for x, text in _REASONS.items() if x.name.lower() == row.get("reason")), "")


def findings_of(result: xr.Dataset) -> Findings:
    """Those of one channel's result, in memory."""
    saved = dict(zip(result["finding"].values, result["findings"].values.tolist(), strict=True))
    return Findings(**{name: saved[name] for name in NAMES if name in saved})


def choices(result: xr.Dataset) -> list[Choice]:
    """For one channel: each choice that was reached, and why."""
    found, given = findings_of(result), layout.settings_of(result)
    listed = []
    if found.imaginary:
        listed.append(Choice("part", "imaginary", "it has several times the real part's signal"))
    if found.masked_points:
        listed.append(Choice("left out", f"{found.masked_points:g} points", "they do not vary"))
    if not math.isnan(found.transpose_rms):
        made = "symmetrised" if found.symmetrized else "as it is"
        why = f"[i, j] and [j, i] differ by up to {found.transpose_rms:.1f} errors"
        listed.append(Choice("matrix", made, _unless(given["symmetrize"], why)))
    if not np.isnan(result["parity"].values).all():
        listed.append(_symmetry(result, found, given))
        run = f"{found.alternations:g} times in a row go up and down"
        why = run if found.alternations >= ALTERNATIONS else "no run of times goes up and down"
        made = "yes" if found.oscillating else "no"
        listed.append(Choice("oscillating", made, _unless(given["oscillating"], why)))
    if not math.isnan(found.t_max):
        why = f"the signal lasts to {found.t_signal:g}"
        if not math.isnan(found.t_clean):
            why += f", and the far end is felt after {found.t_clean:g}"
        made = f"{found.t_first:g} to {found.t_max:g}"
        listed.append(Choice("times", made, _unless(given["t_max"], why)))
    if not math.isnan(found.t_plateau):
        listed.append(_plateau(found))
    if (heavy := _averaged(result)) is not None:
        weights = heavy.to_series().dropna().nlargest(6)
        many = heavy.sizes["n_states"] > 1
        spelt = [f"{w:.2f} at {t:g}{f' ({n} states)' * many}" for (n, t), w in weights.items()]
        why = f"weights by first time: {', '.join(spelt)}"
        names = " and ".join(name for name in _functions(result, found, heavy))
        listed.append(Choice("fits", f"{names}, {_correlation(result, found)}", why))
    return listed


def calls(result: xr.Dataset) -> str:
    """For one channel: Python that repeats the average from `data`; empty if there is none."""
    found, given = findings_of(result), layout.settings_of(result)
    if (heavy := _averaged(result)) is None:
        return ""
    steps = ["data = data.imag"] * bool(found.imaginary)
    if found.masked_points:
        steps.append("spread = data.real.max('config') - data.real.min('config')")
        steps.append("data = data.where(spread > 1e-14 * abs(data.real.mean('config')))")
    steps.append(f"data = data / {found.unit:.12g}  # the unit of the amplitudes")
    steps += ["data = data.corrfit.symmetrize()"] * bool(found.symmetrized)
    if result["t"].values.max() > found.period * (1 + 1e-9):
        steps.append(f"data = data.sel(t=slice(None, {found.period:.12g}))")
    if found.folded:
        odd = f", odd={_odd(result)}" if _odd(result) else ""
        steps.append(f"data = data.corrfit.fold(period={found.period:.12g}{odd})")
        steps += _left_out_of_fold(result, found)
    if priors := _priors(result):
        steps += ["priors = {", *_filled(f"{name!r}: {x}" for name, x in priors.items()), "}"]
    functions = _functions(result, found, heavy)
    arguments = [
        repr(functions if len(functions) > 1 else functions[0]),
        f"t_min={heavy['t_min'].values.tolist()}",
        f"t_max={found.t_max:.12g}",
        f"correlation={_correlation(result, found)!r}",
        *["priors=priors"] * bool(priors),
        *[f"period={found.period:.12g}"] * (not found.folded and not math.isnan(found.period)),
        *(
            f"{name}={given[name]!r}"
            for name, default in (("n_calibration", 999), ("block_size", "auto"), ("rng", 0))
            if given[name] != default
        ),
    ]
    steps += ["scan = data.corrfit.scan(", *_filled(arguments), ")"]
    return "\n".join([*steps, "result = scan.corrfit.average(debias=True)"])


def _left_out_of_fold(result: xr.Dataset, found: Findings) -> list[str]:
    """`fold` keeps more: the zero of an odd operator, and times that only the later half has."""
    t, steps = np.atleast_1d(result["t"].values), []
    if found.masked_middle and found.t_max >= found.period / 2 * (1 - 1e-9):
        steps.append("data = data.where((data != 0).any('config'))")
    images = roles.snapped(found.period - t, t)
    lone = images[~np.isin(images, t) & (images > found.t_first) & (images < found.t_max)]
    spelt = ", ".join(f"{x:.12g}" for x in sorted(lone))
    drop = f"data = data.drop_sel(t=data.t.sel(t=[{spelt}], method='nearest'))"
    return steps + [drop] * bool(len(lone))


def _filled(items: Iterable[str]) -> list[str]:
    """Lines of at most 96 columns, broken between the `items` or between the priors in one."""
    lines: list[str] = []
    for item in items:
        for piece in re.split(r"(?<=\],) (?=\[)", f"{item},"):
            if lines and len(lines[-1]) + len(piece) < 96:
                lines[-1] += f" {piece}"
            else:
                lines.append(f"    {piece}")
    return lines


def _unless(given: Any, evidence: str) -> str:
    return evidence if given in ("auto", None) else "as asked"


def _symmetry(result: xr.Dataset, found: Findings, given: dict[str, Any]) -> Choice:
    odd = _odd(result)
    made = "odd" if odd is True else f"even, but odd for {odd}" if odd else "even"
    made = f"{made}, period {found.period:g}{', folded' * bool(found.folded)}"
    if not math.isnan(found.mirror_rms):
        why = (
            f"the halves agree within {found.mirror_rms:.1f} errors at {found.mirror_pairs:g} times"
        )
    elif not math.isnan(found.chi2_exp):
        shapes = {"exp": found.chi2_exp, "cosh": found.chi2_cosh, "sinh": found.chi2_sinh}
        spelt = ", ".join(f"{chi2:.1f} as {name}" for name, chi2 in shapes.items())
        why = f"no second half; late times have a chi2 of {spelt}"
    elif math.isnan(found.period):
        why = "no later times mirror the earlier ones"
    else:
        why = "the signal ends too early for it to matter"
    if "period" in result.coords and abs(stated := float(result["period"])) != found.period > 0:
        why += f", which they do not for the data's period of {stated:g}"
    made = "none" if math.isnan(found.period) else made
    why = _unless(given["symmetry"], why)
    if not math.isnan(found.rival_energy):
        why += f"; but with a period of {found.rival_period:g}, one state fits too"
        why += f" and gives {found.rival_energy:.3g}"
    elif not math.isnan(found.rival_period):
        why = f"the halves mirror each other for a period of {found.rival_period:g}, not as asked"
    return Choice("symmetry", made, why)


def _plateau(found: Findings) -> Choice:
    why = f"one state gives {compact(found.plateau_energy, found.plateau_err)}"
    why += f" from {found.t_plateau:g}"
    if not math.isnan(found.reach):
        why += f"; mismatch {found.reach:.2g}, allowed {found.tolerance:.2g}"
    shown = found.reach < found.tolerance and found.reason != Reason.EXTRAPOLATED
    return Choice("plateau", "yes" if shown else "no", why)


def tried(result: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of one channel over (n_states, t_min), also if `squeeze` or `sel` took one."""
    if lost := [dim for dim in ("n_states", "t_min") if dim not in result.coords]:
        raise ValueError(
            f"This result of `mass` has lost its labels {lost[0]!r}, which say what was fitted. "
            "Select or squeeze without drop=True."
        )
    taken = [dim for dim in ("n_states", "t_min") if dim not in result.dims]
    return result[name].expand_dims(taken).transpose("n_states", "t_min")


def _averaged(result: xr.Dataset) -> xr.DataArray | None:
    """The weights, without the numbers of states and the first times that have none."""
    weight = tried(result, "weight")
    return weight.where(weight > 0, drop=True) if (weight > 0).any() else None


def _operators(result: xr.Dataset) -> list[tuple[Any, ...]]:
    dims = roles.joint_dims(result)
    return list(itertools.product(*(roles.labels_of(result, dim) for dim in dims)))


def _odd(result: xr.Dataset) -> bool | list[Any]:
    """As `fold` takes it: True, or the operators that are odd."""
    odd = result["parity"].transpose(*roles.joint_dims(result)).values.ravel() < 0
    labels = [x[0] if len(x) == 1 else x for x in itertools.compress(_operators(result), odd)]
    return True if odd.all() else labels


def _functions(result: xr.Dataset, found: Findings, heavy: xr.DataArray) -> list[str]:
    odd = _odd(result)
    name = "exp" if math.isnan(found.period) else "sinh" if odd is True else "cosh"
    spelt = []
    for n in heavy["n_states"].values.tolist():
        options = [f"states={n}"] * (n > 1) + [f"oscillating={n}"] * bool(found.oscillating)
        options += [f"odd={odd}"] * (name == "cosh" and bool(odd))
        spelt.append(f"{name}({', '.join(options)})" if options else name)
    return spelt


def _correlation(result: xr.Dataset, found: Findings) -> str:
    return str(layout.settings_of(result)["mass"]["correlations"][int(found.correlation)])


def _priors(result: xr.Dataset) -> dict[str, str]:
    """Each parameter's priors as the text of nested lists, over its operators and then states."""
    units = np.where(result["prior"].str.startswith("amplitude"), findings_of(result).unit, 1)
    pairs = zip(
        result["prior_mean"].values / units, result["prior_width"].values / abs(units), strict=True
    )
    known = {
        label: f"({mean:.6g}, {width:.6g})"
        for label, (mean, width) in zip(result["prior"].values.tolist(), pairs, strict=True)
        if not math.isnan(mean)
    }
    states = list(range(int(_averaged(result)["n_states"].max())))  # type: ignore[index]
    operators = [roles.labels_of(result, dim) for dim in roles.joint_dims(result)]

    def nested(name: str, axes: list[list[Any]], labels: tuple[Any, ...] = ()) -> str:
        if not axes:
            return known.get(spell_element(name, labels), "None")
        return f"[{', '.join(nested(name, axes[1:], (*labels, x)) for x in axes[0])}]"

    names = dict.fromkeys(label.partition("[")[0] for label in known)
    return {x: nested(x, [*operators * x.startswith("amplitude"), states]) for x in names}
