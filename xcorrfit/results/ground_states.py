"""From the arrays of `mass` to its result."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import spell_element
from xcorrfit.core.errors.draws import digest
from xcorrfit.core.kernel import NEIGHBOURS, PER_POINT
from xcorrfit.core.solving.priors import Row
from xcorrfit.engine import chains, parameters, roles
from xcorrfit.engine.ground_state.findings import NAMES, Verdict
from xcorrfit.engine.ground_state.task import SCANNED, GroundStates
from xcorrfit.engine.selection import Selection
from xcorrfit.functions.exponentials import Exp
from xcorrfit.registry.lookup import Named
from xcorrfit.results import layout

_SCALARS = ("p_value_best", "tau_int", "n_config", "config_hash", "block_size", "bad_config")
_OWN = (
    *("verdict", "findings", "finding", "parity", "n_states", "t_min"),
    *("prior", "prior_mean", "prior_width", "p_value_best", *SCANNED),
)


def refuse_clashes(kernel: GroundStates, selection: Selection) -> None:
    layout.refuse_clashes(_axes(kernel, selection), selection.data, selection.joint)
    roles.refuse_taken(selection.data, _OWN)


def labelled(
    kernel: GroundStates,
    selection: Selection,
    found: Mapping[str, Any],
    period: xr.Variable,
    models: Sequence[Named],
    options: Mapping[str, Any],
) -> xr.Dataset:
    data, batch, joint = selection.data, tuple(selection.batch), selection.joint
    axes, times = _axes(kernel, selection), data["t"].values
    variables = layout.unflatten(found, axes, batch)

    def over(name: str, *dims: str) -> xr.Variable:
        shape = (*selection.batch.values(), *(data.sizes[dim] for dim in dims))
        return xr.Variable((*batch, *dims), found[name].reshape(shape))

    flags = {
        "flag_values": np.array(list(Verdict), np.int8),
        "flag_meanings": " ".join(verdict.name.lower() for verdict in Verdict),
    }
    variables["verdict"] = xr.Variable(batch, found["verdict"], flags)
    variables["status"] = layout.status_variable(batch, found["status"])
    variables["warnings"] = layout.warnings_variable(batch, found["warnings"])
    variables |= {name: over(name) for name in _SCALARS}
    variables |= {x: xr.Variable((*batch, "n_states", "t_min"), found[x]) for x in SCANNED}
    for name in (*PER_POINT, NEIGHBOURS, "used"):
        variables[name] = over(name, *joint, "t").transpose(*batch, "t", *joint)
    variables["parity"] = over("parity", *joint)
    variables["findings"] = xr.Variable((*batch, "finding"), found["findings"])
    variables |= {
        x: xr.Variable((*batch, "prior"), found[x]) for x in ("prior_mean", "prior_width")
    }

    own = layout.parameter_coordinates(axes)
    own |= {"n_states": kernel.n_states, "t_min": times, "finding": np.array(NAMES)}
    own["prior"] = np.array([spell_prior(row) for row in kernel.rows])
    if "influence" in found:
        own["config"], identities = chains.identities(data)
        variables |= identities
        # A fit is the same source in every channel, so a systematic part that they share cancels.
        fits = itertools.product(kernel.n_states, times.tolist())
        sources = [*map(repr, kernel.rows), *(f"n_states={n}, t_min={t:g}" for n, t in fits)]
        own["external"] = np.array([digest(source) for source in sources])
    own |= {dim: np.arange(data.sizes[dim]) for dim in ("ensemble", *joint) if dim in data.dims}
    kept = roles.kept_coordinates(data) | roles.period_coordinate(period)
    settings = {
        "mass": {"correlations": [model.name for model in models]},
        "function": "ground state",
        "correlation": " or ".join(model.name for model in models),
        "errors": "calibrated",
        **options,
        "averaged": ["n_states", "t_min"],
        "debias": True,
        "configurations": chains.described(data),
        "parameters": {name: list(dims) for name, dims in axes.items()},
        "plugins": {x.name: {"package": x.package, "version": x.version} for x in models},
    }
    return xr.Dataset(
        layout.yielding(variables, kept), {**own, **kept}, layout.attributes(settings)
    )


def spell_prior(row: Row) -> str:
    """Such as "log_gap[1]" or "amplitude[smeared,0]"."""
    name, operator, state = row.key
    return spell_element(name.replace("energy", "log_gap"), (*operator, *state))


def _axes(kernel: GroundStates, selection: Selection) -> layout.Axes:
    points = kernel.grid.points
    lowest = Exp().bind(points).parameters
    return {p.name: parameters.axes_of(p, selection.data, points) for p in lowest}
