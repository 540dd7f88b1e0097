"""The verb `mass`: the ground state, with nothing to choose."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcorrfit.core.arguments import one_of, whole_number
from xcorrfit.core.data.modelling import Weigher
from xcorrfit.core.errors.blocking import BlockSize
from xcorrfit.core.errors.uncertainty import Method
from xcorrfit.core.protocols import CorrelationModel
from xcorrfit.engine import chains, parameters, ranges, roles
from xcorrfit.engine.campaigns import Data, Member, analyse, tree_for_campaign
from xcorrfit.engine.ground_state.findings import Wishes
from xcorrfit.engine.ground_state.priors import row_of
from xcorrfit.engine.ground_state.task import GroundStates
from xcorrfit.engine.options import Period, Rng, options_for
from xcorrfit.engine.resampled import warn_of_samples
from xcorrfit.engine.running.progress import Progress
from xcorrfit.engine.selection import OnError, Selection
from xcorrfit.functions.exponentials import Exp
from xcorrfit.registry.lookup import resolve
from xcorrfit.results import ground_states
from xcorrfit.results.doubts import with_marks
from xcorrfit.verbs.fit import options_of

Auto = Literal["auto"]
_PARITIES = {"auto": None, "even": 1, "odd": -1, "none": 0}
_MODELS = ("markov", "smoothed")


@tree_for_campaign
def mass(
    data: Data,
    *,
    period: Period = None,
    symmetry: Literal["auto", "even", "odd", "none"] | Mapping[Any, Any] = "auto",
    oscillating: bool | Auto | Mapping[Any, Any] = "auto",
    symmetrize: bool | Auto = "auto",
    t_min: float | Iterable[float] | Mapping[Any, Any] | None = None,
    t_max: float | xr.DataArray | Mapping[Any, Any] | None = None,
    states: int | Sequence[int] | None = None,
    priors: Mapping[Any, Any] | None = None,
    correlation: str | CorrelationModel = "auto",
    n_calibration: int = 999,
    block_size: BlockSize = "auto",
    keep_samples: bool = True,
    rng: Rng = 0,
    on_error: OnError = None,
) -> xr.Dataset | xr.DataTree:
    """Find the ground state's energy, with every choice made from the data, and give a verdict.

    Each channel gets its own fold, range, priors and average over fits. `summary()` shows the
    choices with their evidence, and the plain calls that repeat them. The arguments override them.

    Parameters
    ----------
    data
        As for `fit`, folded or not. For a Dataset or a DataTree, `period`, `symmetry`,
        `oscillating`, `t_min`, `t_max` and `priors` may be dicts by node or by variable.
    period
        The lattice's time extent. By default the data's coordinate, or what its symmetry shows.
    symmetry
        "even" (cosh), "odd" (sinh) or "none" (exp) under t -> period - t.
    oscillating
        Whether there are states that go as (-1)^t. The energy is that of the lowest that does not.
    symmetrize
        Whether to average a matrix with its transpose.
    t_min, t_max
        The first time or times to average over, and the last time.
    states
        The number of states, or several to average over. By default 4, or 3 for more than four
        operators.
    priors
        On "log_gap" and "amplitude", or those with "_oscillating", in place of the data's own.
    correlation
        By default "markov", or "smoothed" if there are too few configurations for the operators.
    n_calibration, block_size, keep_samples, rng, on_error
        As for `fit`. No verdict is an error.

    Returns
    -------
    A result like that of `average`, for the lowest state, and lazy if the data is. Its `verdict`
    is 0 (measured), 1 (upper_bound: the signal ends before a plateau) or 2 (no_signal, and NaN).
    """
    whole_number("n_calibration", n_calibration, least=2)
    common = {"n_calibration": n_calibration, "block_size": block_size, "rng": rng}
    options = options_of({**common, "period": period, "priors": priors, "on_error": on_error})
    names = _MODELS if isinstance(correlation, str) and correlation == "auto" else [correlation]
    models = [resolve(name, "correlation") for name in names]

    def one(member: Member) -> xr.Dataset:
        own, selection = options_for(member, options), Selection.of(member.data, None)
        whole, grid = selection.data, selection.grid()
        warn_of_samples(whole)
        counts = _state_counts(states, len(grid.points.operators))
        asked = {
            "symmetry": member.own(symmetry),
            "oscillating": member.own(oscillating),
            "symmetrize": symmetrize,
            "t_min": _first_times(whole, member.own(t_min)),
            "t_max": member.own(t_max),
            "states": counts,
            "keep_samples": keep_samples,
        }
        chains.require_blocks(block_size, len(grid.configs))
        periods = roles.period_of(
            whole, own["period"], _needing_period(whole, own["period"], asked)
        )
        wishes = Wishes(
            parity=_PARITIES[asked["symmetry"]],
            period_is_certain=own["period"] is not None,
            oscillating=_switch("oscillating", asked["oscillating"]),
            symmetrize=_switch("symmetrize", symmetrize),
            t_min=asked["t_min"],
            states=tuple(counts),
            weighers=tuple(Weigher(model.model, model.name) for model in models),
            method=Method("calibrated", n_calibration, 2, keep_samples, block_size),
        )
        Exp(1, int(bool(wishes.oscillating))).check(grid.points)
        tower = Exp(counts[-1], counts[-1]).bind(grid.points).parameters
        stated = parameters.Reader(tower, whole, grid.points, spare=False).stated(own["priors"])
        given = parameters.constraints(stated, {}, {})
        if any(row != row_of(row.key) for row in given):
            raise ValueError(
                "mass takes priors on 'log_gap' and 'amplitude', and on those with '_oscillating'. "
                "For others, use scan and average."
            )
        namer = selection.namer("The search for the mass", own["on_error"])
        progress = Progress(math.prod(selection.batch.values()))
        kernel = GroundStates(grid, wishes, own["rng"], tuple(given), namer, progress)
        inputs = {
            "key": (roles.ensemble_keys(whole), []),
            "t_max": (_last_time(whole, asked["t_max"]), []),
            "prior_mean": parameters.packed([mean for mean, _ in given.values()]),
            "prior_width": parameters.packed([width for _, width in given.values()]),
        }
        ground_states.refuse_clashes(kernel, selection)
        work = (kernel.at_once + 2) * kernel.work
        found = selection.run(kernel, inputs, periods, kernel.outputs, work)
        settings = {name: own[name] for name in (*common, "period", "priors")} | asked
        result = ground_states.labelled(kernel, selection, found, periods, models, settings)
        return with_marks(result, [selection.whole])

    return analyse(data, one)


def _state_counts(states: Any, n_operators: int) -> list[int]:
    if states is None:  # each state costs an amplitude for every operator
        return [4 if n_operators <= 4 else 3]
    counts = sorted({whole_number("states", n, least=1) for n in np.atleast_1d(states).tolist()})
    if not counts:
        raise ValueError("states is empty. Give a number of states, or several.")
    return counts


def _switch(name: str, value: Any) -> bool | None:
    one_of(name, value, ("auto", True, False))
    return None if value == "auto" else bool(value)


def _needing_period(data: xr.DataArray, period: Any, asked: Mapping[str, Any]) -> str | None:
    """What needs the period, if anything. One that was given must be sound in any case."""
    one_of("symmetry", asked["symmetry"], tuple(_PARITIES))
    if data.sizes["t"] < 3:
        raise ValueError(f"mass needs at least 3 times, and the data has {data.sizes['t']}.")
    if asked["symmetry"] in ("even", "odd"):
        return f"symmetry={asked['symmetry']!r}"
    return None if period is None else "mass"


def _first_times(data: xr.DataArray, t_min: Any) -> tuple[float, ...] | None:
    if t_min is None:
        return None
    wanted = np.atleast_1d(list(t_min) if np.iterable(t_min) else t_min)
    if isinstance(t_min, tuple) and len(t_min) == 2:
        raise ValueError(
            f"t_min={t_min} is ambiguous. Write range({t_min[0]}, {t_min[1]} + 1) for all the "
            f"times between, or {list(t_min)} for just those two."
        )
    if wanted.size == 0:
        raise ValueError("t_min is empty. Give a time, or several.")
    for end in (wanted.min(), wanted.max()) if wanted.dtype.kind in "iuf" else ():
        ranges.bound(data, end.item(), np.nan, "t_min")
    return tuple(data["t"].values[ranges.mask_of(data, wanted).values].tolist())


def _last_time(data: xr.DataArray, t_max: Any) -> xr.Variable:
    if t_max is None:
        return xr.Variable((), np.nan)
    last = ranges.bound(data, t_max, np.nan, "t_max")
    if set(last.dims) & set(roles.JOINT):
        raise ValueError("mass takes one t_max for all operators. Set later times to NaN instead.")
    return last
