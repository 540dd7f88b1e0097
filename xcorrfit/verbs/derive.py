"""`derive`: any function of fitted parameters, with the correlations between the fits."""

import contextlib
import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import wraps
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.core.doubts import BITS, Doubt
from xcorrfit.core.errors.influences import correlated_ensembles, misnumbered
from xcorrfit.engine.running.progress import computed
from xcorrfit.results import layout
from xcorrfit.results.combining import footprints, propagating, provenance, sources
from xcorrfit.results.combining.evaluating import Function
from xcorrfit.results.combining.sources import Numbers, Sources
from xcorrfit.results.doubts import doubts_of
from xcorrfit.results.joint import channel_of, fits_among
from xcorrfit.results.trees import results_in


def derive(function: Callable[..., Any], *fits: xr.Dataset | xr.DataTree) -> xr.Dataset:
    """A function of the parameters of some results, with its error.

    Fits under one `ensemble` label are correlated through the configurations that they share,
    whatever their blocks, seeds and error methods; different labels are independent. Lazy results
    are computed.

    Parameters
    ----------
    function
        Takes one Dataset of parameters for each result, and for the tree of a joint fit a dict of
        those by channel. It returns a number or a DataArray, which is called `value`, or a dict of
        those by name.
    fits
        Results of `fit`, `joint_fit`, `regress`, `average` or `derive`, that kept their samples.

    Returns
    -------
    A result with <name>, <name>_err, <name>_samples, <name>_influence and their `covariance`.

    Examples
    --------
    >>> derive(lambda rho, pion: rho.energy / pion.energy, rho_fit, pion_fit)  # doctest: +SKIP
    """
    if not callable(function) or not fits:
        raise TypeError("derive takes a function and then at least one result.")
    each = [_channels(fit) for fit in fits]
    given = [computed(result) for channels in each for result in channels.values()]
    provenance.require_samples(given)
    results = [Numbers(fit) for fit in given]
    with np.errstate(all="ignore"):
        return _Derivation(Function(_regrouping(function, each), results)).result()


class _Derivation:
    """A derived result, as it is put together."""

    def __init__(self, function: Function) -> None:
        self.function, self.shape = function, tuple(function.batch.values())
        self.given = [x.result for x in function.results]
        self.found: dict[str, Any] = {}
        self.variables: dict[Hashable, Any] = {}
        self.coords: dict[Hashable, Any] = {}
        self.settings: dict[str, Any] = {}
        self.slopes = function.slopes()
        self.doubts = self._inherited(doubts_of, 0, np.bitwise_or)
        self.sizes = self._inherited(lambda x: layout.counted(x, "block_size", 1), 1, np.maximum)

    def result(self) -> xr.Dataset:
        function, batch = self.function, tuple(self.function.batch)
        if all(x.has_influences() for x in function.results):
            spread = self._by_influences()
        else:
            shared = provenance.combine(self.given)
            provenance.require_same_signs(self.given)
            spread = propagating.by_draws(function, shared)
        lost = (np.isfinite(function.values)[:, None] & ~np.isfinite(spread.samples)).any(2).sum(1)
        if lost.any():
            warnings.warn(
                f"{lost.max()} of {spread.samples.shape[1]} samples are not finite, and the error "
                "comes from the rest, so it is likely too small. The function may be at the edge "
                "of its domain.",
                stacklevel=3,
            )
        flat = {"values": function.values, "err": spread.errors, "samples": spread.samples}
        flat["covariance"] = spread.covariance
        self.found |= {name: x.reshape(self.shape + x.shape[1:]) for name, x in flat.items()}
        variables = layout.unflatten(self.found, function.axes, batch) | self.variables
        variables["n_failed"] = xr.Variable(batch, lost.reshape(self.shape))
        variables["block_size"] = xr.Variable(
            batch, self.sizes.reshape(self.shape).astype(np.int64)
        )
        self.doubts |= Doubt.DRAWS_FAILED.where(lost > 0)
        variables["warnings"] = layout.warnings_variable(batch, self.doubts.reshape(self.shape))
        layout.refuse_collisions(variables, function.value)
        for name, x in function.value.coords.items():
            if x.dims and set(x.dims) <= set(batch):
                self.coords[name] = x.variable
        coords = self.coords | layout.parameter_coordinates(function.axes)
        attrs = layout.attributes(self._settings(spread.shared))
        return xr.Dataset(layout.yielding(variables, coords), coords, attrs)

    def _by_influences(self) -> propagating.Spread:
        function, shared = self.function, None
        sources.share_replicas(function.results)
        every = [own for x in function.results for own in footprints.footprints(x)]
        for why in footprints.mismatches(every):
            raise ValueError(why)
        with contextlib.suppress(ValueError):
            shared = provenance.combine(self.given)
        inputs = Sources.of(function.results)
        spread, outputs, self.sizes = propagating.by_influences(
            function, self.slopes, inputs.influences, shared
        )
        self._check_ensembles(inputs, Sources(outputs, inputs.names))
        self.found, self.variables, self.coords = sources.stored(
            Sources(outputs, inputs.names), function.values.shape[1], function.batch
        )
        replicas = np.unique(self.variables["config_replica"][1]).tolist()
        self.settings = {
            "footprints": footprints.recorded(every),
            "configurations": {
                "replicas": [inputs.names[x] for x in replicas if x in inputs.names]
            },
            "block_size": "auto" if propagating.follows_chain(function) else None,
        }
        return spread

    def _check_ensembles(self, inputs: Sources, outputs: Sources) -> None:
        width = self.function.values.shape[1]
        units = {x.ensemble: x.rows[::width] // width for x in outputs.influences.parts}
        for ensemble in misnumbered([x for x in inputs.influences.parts if x.ensemble in units]):
            warnings.warn(footprints.misnumbered(inputs.names.get(ensemble, "")), stacklevel=5)
            self.doubts[units[ensemble]] |= BITS(Doubt.ENSEMBLES_CORRELATED)
        if sum(map(len, units.values())) == len({x for own in units.values() for x in own}):
            return  # no value rests on two
        for pair in correlated_ensembles(inputs.influences.parts):
            both = np.intersect1d(*(units.get(x, np.empty(0, int)) for x in pair))
            if len(both) and not (self.doubts & Doubt.ENSEMBLES_CORRELATED).any():
                warnings.warn(footprints.correlated(pair, inputs.names), stacklevel=5)
            self.doubts[both] |= BITS(Doubt.ENSEMBLES_CORRELATED)

    def _inherited(
        self, variable: Callable[[xr.Dataset], xr.Variable], default: int, merge: np.ufunc
    ) -> Array:
        """(B,): a variable of the fits, merged over those on which each value depends."""
        function = self.function
        own = np.concatenate(
            [np.repeat(x.by_fit(variable(x.result)), x.values.shape[1]) for x in function.results]
        )
        value, number = self.slopes.nonzero()
        found = np.full(len(function.values), default, BITS)
        merge.at(found, value // function.values.shape[1], own[number])
        return found

    def _settings(self, shared: provenance.Shared | None) -> dict[str, Any]:
        function, every = self.function.function, [x.settings for x in self.function.results]
        methods = {method for own in every for method in own["errors"].split(" and ")}
        return {
            "derived": getattr(function, "__name__", type(function).__name__),
            "errors": " and ".join(sorted(methods)),
            "parameters": {name: list(own) for name, own in self.function.axes.items()},
            "ensembles": shared and {label: vars(x) for label, x in shared.chains.items()},
            "plugins": {name: x for own in every for name, x in own["plugins"].items()},
            **self.settings,
        }


def _channels(fit: xr.Dataset | xr.DataTree) -> dict[str, xr.Dataset]:
    """Those of a joint fit by name, or a lone result under ''."""
    if isinstance(fit, xr.DataTree):
        if fit.children and not fit.data_vars:
            nodes = dict(results_in(fit))
            if len(fits_among(parts := list(nodes.values()))) > 1 or not channel_of(parts[0]):
                raise ValueError(
                    "derive takes single results, or one joint fit. Pick among this tree's "
                    f"{list(nodes)}."
                )
            return dict(results_in(computed(fit)))  # at once, as they are one task
        fit = fit.to_dataset()
    if "n" in layout.settings_of(fit) and "block" in fit.dims:
        raise ValueError("Each block has configurations of its own. Select one: .sel(block=0).")
    return {"": fit}


def _regrouping(
    function: Callable[..., Any], each: Sequence[dict[str, xr.Dataset]]
) -> Callable[..., Any]:
    """`function` of every channel in a row."""

    @wraps(function)
    def flat(*parameters: xr.Dataset) -> Any:
        rest = iter(parameters)
        groups = [{name: next(rest) for name in channels} for channels in each]
        return function(*(group.get("", group) for group in groups))

    return function if all("" in channels for channels in each) else flat
