"""The rules by name, and the verdict that lists those which a plugin breaks."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from xcorrfit.core.arrays import Floats

RULES = {
    "runs": "Sound input raises no error, other than a refusal by `check` or a model's FitError.",
    "shape": "Each method returns the type and the shape that its protocol gives.",
    "finite": "Sound input gives neither NaN nor infinity.",
    "inputs": "The arrays that a method is given stay as they are.",
    "repeatable": "The same input gives the same output.",
    "stack": "A stack gives what its members give one by one.",
    "options": "Each option is kept as an attribute of that name, for results to record.",
    "pickle": "A pickled copy, such as a Dask worker gets, gives the same output.",
    "token": "The Dask token is stable, and differs with each option.",
    "symmetric": "The matrix is symmetric.",
    "positive": "The matrix is positive definite, so that the weight is non-negative.",
    "modes": "Eigenvectors that come with `rest` are orthonormal.",
    "order": "In some order of the points, each comes after its neighbours in a regression.",
    "distribution": "`log_tail` falls from 0 as chi2 grows, and `mean` is positive.",
    "fit": "A fit with the model gives calibrated errors and a p-value.",
    "derivatives": "The derivatives agree with finite differences.",
    "tidy": "`tidy` changes the form of the parameters, and not the curve.",
    "follow": "`follow` keeps the curve as it is when the channels tidy their parameters.",
    "recovery": "A fit from the function's own starting values finds the known parameters.",
}


class Broken(Exception):
    """What was found against a rule."""

    def __init__(self, rule: str, finding: str) -> None:
        super().__init__(finding)
        self.rule = rule


class Verdict:
    """The first finding against each rule, so that one run shows all that is wrong."""

    def __init__(self, subject: str) -> None:
        self.subject = subject
        self.findings: dict[str, str] = {}
        self._cause: Exception | None = None

    @contextmanager
    def on(self, rule: str, case: str = "") -> Iterator[None]:
        """End the block at a broken rule. Any other error counts against `rule`."""
        where = f" Case: {case}." if case else ""
        try:
            with np.errstate(all="ignore"):  # as in a fit
                yield
        except Broken as broken:
            self.findings.setdefault(broken.rule, f"{broken}.{where}")
        except Exception as error:
            if isinstance(error, ValueError) and "read-only" in str(error):
                rule = "inputs"
            finding = f"{type(error).__name__}: {str(error).rstrip('.')}.{where}"
            self.findings.setdefault(rule, finding)
            self._cause = self._cause or error

    def deliver(self) -> None:
        """Raise if a rule is broken, with the traceback of the plugin's first error."""
        __tracebackhide__ = True
        if self.findings:
            count = len(self.findings)
            lines = [f"{self.subject} breaks {count} rule{'s' * (count > 1)}:"]
            for rule, finding in self.findings.items():
                lines += [f"[{rule}] {RULES[rule]}", f"    Found: {finding}"]
            raise AssertionError("\n".join(lines)) from self._cause


def require(holds: object, rule: str, finding: str) -> None:
    if not holds:
        raise Broken(rule, finding)


def require_same(found: Floats, expected: Floats, rule: str, what: str, scale: Floats) -> None:
    """Equal up to rounding, which is measured against `scale`. NaN equals NaN."""
    shapes = f"{what} has the shape {found.shape}, not {expected.shape}"
    require(found.shape == expected.shape, rule, shapes)
    equal = (found == expected) | (np.isnan(found) & np.isnan(expected))
    worst = np.where(equal, 0, np.abs(found - expected) / scale).max(initial=0)
    require(worst <= 1e-7, rule, f"{what} differs, by {worst:.2g} of its size")
