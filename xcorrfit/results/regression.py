"""From a kernel's arrays to the result of a regression."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.errors.draws import digest
from xcorrfit.core.kernel import PER_ENSEMBLE, PER_POINT, part_of
from xcorrfit.engine import chains, roles
from xcorrfit.engine.options import Options
from xcorrfit.engine.regressing.call import RegressionCall, end_to_end
from xcorrfit.engine.spellings import mean_and_width
from xcorrfit.registry.lookup import Named
from xcorrfit.results import labelling, layout

Variables = dict[Hashable, xr.Variable]


def regression_result(
    call: RegressionCall,
    function: Named,
    correlation: Named,
    over: Sequence[Hashable],
    t: Any,
    options: Options,
) -> xr.Dataset:
    """Run a call and label what returns. The range `t` is for the record."""
    arranged, data = call.arranged, call.arranged.data
    layout.refuse_clashes(call.axes, data, [*map(str, arranged.sizes)])
    ours = {f"{name}_{suffix}" for name in arranged.x.uncertain for suffix in PER_POINT}
    if clash := (ours & set(call.axes)) | (set(arranged.x.exact) & set(layout.RESERVED)):
        raise ValueError(f"The argument {min(clash)!r} has a name that the result uses. Rename it.")
    roles.refuse_taken(data, sorted(ours))

    whole = call.run()
    size = len(layout.element_names(call.axes))
    found = part_of(whole, slice(size), arranged.places(-1))
    variables, own = labelling.contents(found, call.axes, arranged.batch, arranged.sizes, call.job)
    variables |= _abscissas(call, whole, size)
    if "influence" in found:
        own["config"], identities = _identities(call)
        variables |= identities
    if arranged.pooled:
        variables |= _by_ensemble(call, found)

    settings = labelling.settings_for(function, correlation, t, options, call.axes)
    described = {label: chains.described(chain) for label, chain in call.chains.items()}
    replicas = dict.fromkeys(name for each in described.values() for name in each["replicas"])
    settings["configurations"] = {**next(iter(described.values())), "replicas": list(replicas)}
    if arranged.pooled:
        settings["footprints"] = described
    settings["regress"] = {
        "name": data.name,
        "over": over,
        "abscissas": call.arguments.varying,
        "measured": list(arranged.x.measured),
        "uncertain": list(arranged.x.uncertain),
    }
    kept = labelling.coordinates_of(data, arranged.sizes) | arranged.x.exact
    return xr.Dataset(
        layout.yielding(variables, kept), {**own, **kept}, layout.attributes(settings)
    )


def _abscissas(call: RegressionCall, found: dict[str, Any], start: int) -> Variables:
    """For each that has an error: what was given, and the true value that the fit finds."""
    arranged = call.arranged
    variables: Variables = {}
    for role, (name, given) in enumerate(arranged.x.uncertain.items()):
        own = arranged.sizes_of(given)
        sizes, part = arranged.batch | own, slice(start, start := start + math.prod(own.values()))
        flat = {"fitted": found["values"][..., part], "fitted_err": found["err"][..., part]}
        if name in arranged.x.measured:
            flat |= {x: found[x][..., arranged.places(role)] for x in ("observed", "observed_err")}
        else:
            leaves = given.transpose(*own).values.ravel().tolist()
            pairs = np.array([mean_and_width(leaf, name) for leaf in leaves], float)
            each = np.broadcast_to(pairs, (*arranged.batch.values(), *pairs.shape))
            flat |= {"observed": each[..., 0].copy(), "observed_err": each[..., 1].copy()}
        for suffix in PER_POINT:
            values = flat[suffix].reshape(tuple(sizes.values()))
            variables[f"{name}_{suffix}"] = xr.Variable(tuple(sizes), values)
    return variables


def _identities(call: RegressionCall) -> tuple[Any, Variables]:
    """The labels of `config`, on which the ensembles lie end to end, and what each stands for."""
    each = [chains.identities(chain) for chain in call.chains.values()]
    variables: Variables = {
        name: end_to_end([own[name] for _, own in each]) for name in chains.IDENTITIES
    }
    if call.arranged.pooled:
        keys = np.array([digest(label) for label in call.chains], float)
        variables["config_ensemble"] = xr.Variable("config", keys.repeat([len(x) for x, _ in each]))
    return chains.made_unique(np.concatenate([labels for labels, _ in each])), variables


def _by_ensemble(call: RegressionCall, found: dict[str, Any]) -> Variables:
    labels, place = roles.ensemble_labels(call.arranged.data), list(call.chains)
    index = np.array([place.index(label) for label in labels.values.ravel()])
    sizes = call.arranged.batch | dict(labels.sizes)
    return {
        name: xr.Variable(tuple(sizes), found[name][..., index].reshape(tuple(sizes.values())))
        for name in PER_ENSEMBLE
    }
