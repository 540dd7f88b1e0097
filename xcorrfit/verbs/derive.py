"""`derive`: any function of fitted parameters, with the correlations between the fits."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.errors import spread
from xcorrfit.engine.progress import computed
from xcorrfit.results import layout, provenance
from xcorrfit.results.trees import results_in


def derive(function: Callable[..., Any], *fits: xr.Dataset | xr.DataTree) -> xr.Dataset:
    """A function of the parameters of some results, with its error.

    Fits under one `ensemble` label share their draws, so their correlation is carried; different
    labels are independent. Lazy results are computed.

    Parameters
    ----------
    function
        Takes one Dataset of parameters for each result. It returns a number or a DataArray, which
        is called `value`, or a dict of those by name.
    fits
        Results of `fit`, `average` or `derive`, with samples, by one error method.

    Returns
    -------
    A result with <name>, <name>_err, <name>_samples and their `covariance`.

    Examples
    --------
    >>> derive(lambda rho, pion: rho.energy / pion.energy, rho_fit, pion_fit)  # doctest: +SKIP
    """
    if not callable(function) or not fits:
        raise TypeError("derive takes a function and then at least one result.")
    given = [computed(_one_result(fit)) for fit in fits]
    method, chains = provenance.combine(given)
    centres = [fit[list(layout.axes_in(fit))].drop_attrs() for fit in given]
    samples = [provenance.samples_on(fit, method, chains) for fit in given]
    with np.errstate(all="ignore"):
        value = _named(function(*centres))
        drawn = _on_samples(function, samples, value)

        inner = {dim for fit in given for own in layout.axes_in(fit).values() for dim in own}
        axes = {
            str(name): {str(d): value.get_index(d).tolist() for d in x.dims if d in inner}
            for name, x in value.items()
        }
        layout.refuse_clashes(axes, xr.DataArray(), ())
        centre = layout.flatten(value, axes)
        batch = centre.dims[:-1]
        flat = layout.flatten(drawn, axes).transpose(*batch, "sample", "param").values
        parts = [flat[..., part, :] for part in provenance.segments(method, chains)]
        covariance = sum(
            spread.covariance(x, spread.errors(x, centre.values, method)) for x in parts
        )
    lost = (np.isfinite(centre.values)[..., None, :] & ~np.isfinite(flat)).any(axis=-1).sum(axis=-1)
    if lost.any():
        warnings.warn(
            f"{lost.max()} of {flat.shape[-2]} samples are not finite, and the error comes from "
            "the rest, so it is likely too small. The function may be at the edge of its domain.",
            stacklevel=2,
        )
    error = np.sqrt(np.einsum("...pp->...p", covariance))
    found = {"values": centre.values, "err": error, "samples": flat, "covariance": covariance}
    variables = layout.unflatten(found, axes, batch) | {"n_failed": xr.Variable(batch, lost)}
    coords = {
        n: x.variable for n, x in value.coords.items() if x.dims and set(x.dims) <= set(batch)
    }
    settings = {
        "derived": getattr(function, "__name__", type(function).__name__),
        "errors": method,
        "parameters": {name: list(own) for name, own in axes.items()},
        "ensembles": {label: vars(chain) for label, chain in chains.items()},
        "plugins": {n: x for fit in given for n, x in layout.settings_of(fit)["plugins"].items()},
    }
    return xr.Dataset(
        variables, coords | layout.parameter_coordinates(axes), layout.attributes(settings)
    )


def _one_result(fit: xr.Dataset | xr.DataTree) -> xr.Dataset:
    if isinstance(fit, xr.DataTree):
        if fit.children and not fit.data_vars:
            paths = [path for path, _ in results_in(fit)]
            raise ValueError(f"derive takes single results. Pick among this tree's {paths}.")
        fit = fit.to_dataset()
    if "n" in layout.settings_of(fit) and "block" in fit.dims:
        raise ValueError("Each block has configurations of its own. Select one: .sel(block=0).")
    return fit


def _named(returned: Any) -> xr.Dataset:
    parts = dict(returned) if isinstance(returned, Mapping) else {"value": returned}
    arrays = {}
    for name, part in parts.items():
        if not isinstance(part, xr.DataArray):
            if np.size(part) != 1:
                raise ValueError(
                    "The function must return a number, a DataArray, or a dict of those by name, "
                    f"not {type(part).__name__} of size {np.size(part)}."
                )
            part = xr.DataArray(np.asarray(part, dtype=float).reshape(()))
        if name in part.dims:
            raise ValueError(f"{name!r} names a dim. Return a dict with another name as its key.")
        scalars = [label for label, x in part.coords.items() if not x.dims]
        arrays[name] = part.drop_vars(scalars).astype(float)
    return xr.Dataset(arrays)


def _on_samples(
    function: Callable[..., Any], samples: list[xr.Dataset], value: xr.Dataset
) -> xr.Dataset:
    """The function of every sample: at once if it passes the dim `sample` through, else in turn."""

    def one(index: int) -> xr.Dataset:
        return _named(function(*(part.isel(sample=index) for part in samples)))

    try:
        drawn = _named(function(*samples))
        if all(set(drawn[name].dims) == {*x.dims, "sample"} for name, x in value.items()):
            xr.testing.assert_allclose(
                drawn.isel(sample=1), one(1), rtol=1e-9, atol=0, check_dim_order=False
            )
            return drawn
    except (AssertionError, TypeError, ValueError, IndexError):
        pass
    each = [one(index) for index in range(samples[0].sizes["sample"])]
    return xr.concat(
        each, "sample", data_vars="all", coords="minimal", compat="override", join="exact"
    )
