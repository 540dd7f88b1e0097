"""`.corrfit` on xarray's objects. Each method is the package's function of the same name."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import xarray as xr

import xcorrfit.plot
from xcorrfit import reporting, verbs


def _method(verb: Callable[..., Any]) -> Callable[..., Any]:
    """`verb`, with the accessor's object as its first argument."""

    @wraps(verb)
    def method(self: "_Holder", /, *args: Any, **kwargs: Any) -> Any:
        return verb(self._object, *args, **kwargs)

    return method


class _Holder:
    """xarray caches an accessor on its object, so it holds that object and nothing else."""

    def __init__(self, held: xr.DataArray | xr.Dataset | xr.DataTree) -> None:
        self._object = held


class Plots(_Holder):
    """`.corrfit.plot`: the functions of `xcorrfit.plot`."""

    correlation = _method(xcorrfit.plot.correlation)
    eigenvalues = _method(xcorrfit.plot.eigenvalues)
    stability = _method(xcorrfit.plot.stability)
    effective_mass = _method(xcorrfit.plot.effective_mass)
    fit = _method(xcorrfit.plot.fit)
    ratio = _method(xcorrfit.plot.ratio)
    scan = _method(xcorrfit.plot.scan)


class CorrelatorAccessor(_Holder):
    """`.corrfit` on a DataArray: the verbs of a correlator."""

    mass = _method(verbs.mass)
    fit = _method(verbs.fit)
    fold = _method(verbs.fold)
    symmetrize = _method(verbs.symmetrize)
    bin = _method(verbs.bin)
    jackknife = _method(verbs.jackknife)
    from_jackknife = _method(verbs.from_jackknife)
    from_bootstrap = _method(verbs.from_bootstrap)
    correlation = _method(verbs.correlation)
    autocorrelation = _method(verbs.autocorrelation)
    effective_mass = _method(verbs.effective_mass)
    gevp = _method(verbs.gevp)
    compare = _method(verbs.compare)
    stability = _method(verbs.stability)
    scan = _method(verbs.scan)
    regress = _method(verbs.regress)
    save = _method(verbs.save)

    @property
    def plot(self) -> Plots:
        """Plots of this correlator or result."""
        return Plots(self._object)


class CollectionAccessor(CorrelatorAccessor):
    """`.corrfit` on a Dataset or a DataTree, which holds either correlators or results."""

    joint_fit = _method(verbs.joint_fit)
    summary = _method(verbs.summary)
    report = _method(reporting.report)
    table = _method(verbs.table)
    average = _method(verbs.average)
    per_config = _method(verbs.per_config)
    to_gvar = _method(verbs.to_gvar)


xr.register_dataarray_accessor("corrfit")(CorrelatorAccessor)
xr.register_dataset_accessor("corrfit")(CollectionAccessor)
xr.register_datatree_accessor("corrfit")(CollectionAccessor)
