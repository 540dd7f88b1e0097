"""The rules for a correlation model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.factors import Sparse
from xcorrfit.core.data.points import Points, select
from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight, sound
from xcorrfit.core.protocols import CorrelationModel
from xcorrfit.core.status import FitError
from xcorrfit.registry.lookup import resolve
from xcorrfit.testing import cases
from xcorrfit.testing.identity import check_pickle, identity
from xcorrfit.testing.rules import Broken, Verdict, require, require_same
from xcorrfit.verbs.fit import fit

_OPERATORS: tuple[dict[str, list[str]], ...] = (
    {},
    {"operator": ["local", "smeared", "wall"]},
    {"source": ["local", "smeared"], "sink": ["local", "smeared"]},
)


def check_correlation_model(
    model: str | CorrelationModel, *, like: xr.DataArray | None = None
) -> None:
    """Hold a correlation model to the rules of its protocol.

    The model weighs made-up samples: many configurations and few, one operator and several, whole
    ranges and ranges with gaps. It may refuse some, by `check` or by a FitError, but not all.

    Parameters
    ----------
    model
        An object, or a registered name with its options.
    like
        A correlator whose times, operators and period to use, for a model that knows only those.
        Its values are not read.

    Raises
    ------
    AssertionError
        It names each broken rule, and says what was found.
    """
    __tracebackhide__ = True
    named = resolve(model, "correlation")
    verdict = Verdict(f"The correlation model {named.name}")
    likes = [cases.blank(range(3, 13), **x) for x in _OPERATORS] if like is None else [like]
    grids = [cases.points_of(x) for x in likes]
    with identity(named.model, verdict):
        _check_all(named.model, grids, verdict)
    verdict.deliver()


@dataclass(frozen=True, eq=False)
class _Case:
    """A stack of `values` (..., n_rows, D). `whole` ones can be fitted as they are."""

    points: Points
    values: Floats
    n_config: int
    whole: bool = False

    def __str__(self) -> str:
        *stack, n_rows, _ = self.values.shape
        rows = f" (n_rows = {n_rows})" if n_rows < self.n_config else ""
        return f"{cases.describe(self.points)}, N = {self.n_config}{rows}, stack {tuple(stack)}"

    @property
    def singular(self) -> bool:
        return self.values.shape[-2] <= len(self.points)

    def sample(self) -> Sample:
        sample = Sample.of(self.values, cases.copy_of(self.points), n_parameters=2)
        sample.n_config = self.n_config
        return sample


def _cases(grid: Points) -> Iterator[_Case]:
    """What fits, calibration draws, the bias estimate and scans ask of a model."""
    size = len(grid)
    many, few = 3 * size + 10, max(6, 2 * size // 3)
    step = np.unique(grid.t, return_inverse=True)[1]
    yield _Case(grid, cases.noise(grid, (3,), many), many, whole=True)
    yield _Case(grid, cases.noise(grid, (2, 3), many - 1), many)
    yield _Case(grid, cases.noise(grid, (3,), few), few)
    for keep in ((step > grid.operator % 3) & (step != 5), step < 3):  # unequal with a gap; short
        if 3 <= keep.sum() < size:
            points = select(grid, keep, grid.period)
            yield _Case(points, cases.noise(points, (3,), many), many)


def _check_all(model: Any, grids: list[Points], verdict: Verdict) -> None:
    passed: list[tuple[_Case, Floats]] = []
    reasons = []
    for case in (case for grid in grids for case in _cases(grid)):
        with verdict.on("runs", str(case)):
            if reason := cases.refusal(model, cases.copy_of(case.points)):
                reasons.append(reason)
                continue
            try:
                weight = _weigh(model, case)
            except FitError as error:
                reasons.append(str(error).rstrip("."))
                continue
            _require_alike(_weigh(model, case), weight, "repeatable", "the second weight")
            with verdict.on("stack", str(case)):
                _check_stack(model, case, weight)
            passed.append((case, weight))
    if passed:
        first, weight = passed[0]
        check_pickle(
            model,
            verdict,
            lambda x: _require_alike(_weigh(x, first), weight, "pickle", "its weight"),
        )
    with verdict.on("distribution"):
        _check_distribution(model)
    if verdict.findings:  # a fit would only repeat them
        return
    whole = [case for case, _ in passed if case.whole]
    with verdict.on("fit"):
        advice = "Pass like=, a correlator that it accepts"
        require(whole, "fit", f"it refuses every fit ({'; '.join(reasons[:1])}). {advice}")
    for case in whole:
        with verdict.on("fit", f"{cases.describe(case.points)}, N = {case.n_config}"):
            _check_fit(model, case)


def _require_alike(found: Floats, expected: Floats, rule: str, what: str) -> None:
    require_same(found, expected, rule, what, np.abs(expected).max(axis=(-1, -2), keepdims=True))


def _weigh(model: Any, case: _Case) -> Floats:
    """The dense weight (..., D, D) of each member, after the rules for a single answer."""
    sample = case.sample()
    try:
        answer = model.weight(sample) if hasattr(model, "weight") else model.matrix(sample)
    except np.linalg.LinAlgError as error:
        if case.singular:
            raise FitError(str(error)) from error  # a fit takes it as a refusal too
        raise
    finally:
        require(cases.same_points(sample.points, case.points), "inputs", "`sample.points` changed")
    pristine = case.sample()
    for name in ("standardised", "correlation"):
        same = np.array_equal(getattr(sample, name), getattr(pristine, name))
        require(same, "inputs", f"`sample.{name}` changed")
    weight = _as_weight(answer, sample) if hasattr(model, "weight") else _inverse(answer, sample)
    # With N <= D the sample matrix is singular, and a model may be too: the fit's status says so.
    if not (case.singular or sound(weight).all()):
        raise Broken("positive", "it is singular, has a negative eigenvalue, or holds NaN")
    size = len(case.points)
    return np.broadcast_to(weight.dense(), (*sample.shape, size, size))


def _as_weight(answer: object, sample: Sample) -> Weight:
    if not isinstance(answer, Weight):
        raise Broken("shape", f"`weight` returned {type(answer).__name__}, not a Weight")
    shape = (*sample.shape, len(sample.points))
    finding = f"`weight` has the shape {answer.shape}, not {shape}"
    require(answer.shape in (shape, shape[-1:]), "shape", finding)
    factor = answer._factor
    if isinstance(factor, Sparse):
        require(_ordered(factor), "order", "some points are each other's neighbours, in a circle")
    elif factor.rest is not None:
        products = factor.vectors.mT @ factor.vectors
        # A zero vector stands for a mode that the sample lacks.
        lengths = np.diagonal(products, axis1=-2, axis2=-1)
        excess = np.abs(products - np.eye(products.shape[-1]) * (lengths != 0)[..., None])
        require(not (excess > 1e-6).any(), "modes", f"V'V is {excess.max(initial=0):.2g} from 1")
    return answer


def _ordered(factor: Sparse) -> bool:
    """Whether the points can be taken in an order in which each follows its neighbours."""
    none, placed = factor.sources == np.arange(factor.rank), np.zeros(factor.rank, bool)
    for _ in range(factor.rank):
        placed = (placed[factor.sources] | none).all(axis=0)
    return bool(placed.all())


def _inverse(answer: Any, sample: Sample) -> Weight:
    matrix, size = np.asarray(answer), len(sample.points)
    real = matrix.dtype.kind in "biuf"
    require(real, "shape", f"`matrix` returned {type(answer).__name__}, not an array of reals")
    shape = (*sample.shape, size, size)
    finding = f"`matrix` returned the shape {matrix.shape}, not {shape} or {shape[-2:]}"
    require(matrix.shape in (shape, shape[-2:]), "shape", finding)
    matrix = matrix.astype(float)
    require(np.isfinite(matrix).all(), "finite", "`matrix` returned NaN or infinity")
    skew = np.abs(matrix - matrix.mT).max()
    require(skew <= 1e-8, "symmetric", f"it differs from its transpose by {skew:.2g}")
    least = np.linalg.eigvalsh(matrix).min()
    require(least > -1e-8, "positive", f"it has the eigenvalue {least:.2g}")
    return Weight.from_matrix(matrix)


def _check_stack(model: Any, case: _Case, weight: Floats) -> None:
    for index in np.ndindex(case.values.shape[:-2]):
        alone = _weigh(model, replace(case, values=case.values[index][None]))
        _require_alike(alone[0], weight[index], "stack", f"alone, the weight of member {index}")


def _check_distribution(model: Any) -> None:
    if (law := getattr(model, "distribution", lambda *_: None)(5, 40)) is None:
        return
    require(law.mean > 0, "distribution", f"the mean is {law.mean} for dof = 5, N = 40")
    chi2 = np.array([0.0, 1.0, 5.0, 20.0, 100.0])
    tail = np.asarray(law.log_tail(chi2))
    falls = tail.shape == chi2.shape and abs(tail[0]) < 1e-9 and tail[-1] < 0
    finding = f"`log_tail` of {chi2.tolist()} is {tail.round(3).tolist()} for dof = 5, N = 40"
    require(falls and (tail[1:] <= tail[:-1]).all(), "distribution", finding)


def _check_fit(model: Any, case: _Case) -> None:
    data = cases.correlator(case.points, 1 + 0.1 * case.values[0])
    result = fit(data, "constant", correlation=model, n_calibration=49)
    failed = int(result["n_failed"])
    require(failed == 0, "fit", f"{failed} of 49 calibration draws failed")
    for name in ("constant_err", "p_value"):
        require(np.isfinite(result[name]), "fit", f"{name} is {result[name].item()}")
