"""The verb `autocorrelation`."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array, Ints, blocks
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.phases import imaginary
from xcorrfit.core.data.screening import Broadcast, alike
from xcorrfit.core.errors.gamma import gamma_method
from xcorrfit.core.kernel import Outputs, allocate
from xcorrfit.engine import chains, roles
from xcorrfit.engine.campaigns import Data, analyse, tree_for_campaign
from xcorrfit.engine.resampled import warn_of_samples
from xcorrfit.engine.running.batches import map_batches


@tree_for_campaign
def autocorrelation(data: Data, *, s_tau: float = 2.0) -> xr.Dataset | xr.DataTree:
    """The autocorrelation along `config` at every point, by Wolff's Gamma method (hep-lat/0306017).

    The present configurations of each replica are taken in the order of their numbers, and as
    evenly spaced; times are in that unit. `s_tau` is Wolff's factor S for the automatic window.

    Returns
    -------
    `tau_int` (0.5 for independent data) and `tau_int_err`; the `window`; the `error` of the mean,
    and `error_naive`, which ignores the autocorrelation; and the function `rho` over `lag`.
    """
    if not s_tau > 0:
        raise ValueError(f"s_tau must be positive, not {s_tau!r}.")
    return analyse(data, lambda member: _autocorrelation(member.data, s_tau), ("config",))


def _autocorrelation(data: xr.DataArray, s_tau: float) -> xr.Dataset:
    data = roles.correlator(data, ("config",))
    if (count := data.sizes["config"]) < 5:
        raise ValueError(f"An autocorrelation needs at least 5 configurations, not {count}.")
    warn_of_samples(data)
    batch = {dim: size for dim, size in data.sizes.items() if dim != "config"}
    kernel = _Gamma(count // 2, s_tau, chains.ranks(data))
    roles.refuse_taken(data, ["lag", *kernel.outputs])
    inputs = {
        "data": (data.variable, ["config"]),
        "replica": (roles.replica_codes(data), ["config"]),
    }
    found = map_batches(kernel, inputs, batch, kernel.outputs)
    variables = {name: ((*batch, "lag")[: x.ndim], x) for name, x in found.items()}
    return xr.Dataset(variables, {**roles.kept_coordinates(data), "lag": np.arange(count // 2)})


@dataclass(frozen=True, eq=False)
class _Gamma:
    n_lags: int
    s_tau: float
    rank: Ints

    @property
    def outputs(self) -> Outputs:
        names = ("tau_int", "tau_int_err", "window", "error", "error_naive")
        return {**dict.fromkeys(names, ((), float)), "rho": ((self.n_lags,), float)}

    def __call__(self, shape: tuple[int, ...], data: Array, replica: Array) -> dict[str, Array]:
        series, replicas = Broadcast(data, shape), Broadcast(replica, shape)
        every = np.arange(len(series.index))
        found = allocate(self.outputs, len(every))
        if np.iscomplexobj(data) and imaginary(data.reshape(-1, data.shape[-1]).T[None])[0]:
            warnings.warn(
                "The signal is in the imaginary part of the data, and this is the autocorrelation "
                "of the real part: pass data.imag, or rotate the phase.",
                stacklevel=2,
            )
        for part in blocks(len(every), 4 * data.shape[-1]):
            values, codes = series[every[part]].real.astype(float), replicas[every[part]]
            present = ~np.isnan(values)
            for group in alike(present, codes):
                if (count := (there := present[group[0]]).sum()) < 5:
                    continue
                own, at = np.compress(there, values[group], axis=1), every[part][group]
                chain = Chain.of(codes[group[0], there], self.rank[there])
                analysis = gamma_method(own, chain, self.s_tau)
                for name in ("tau_int", "tau_int_err", "window", "error"):
                    found[name][at] = getattr(analysis, name)
                found["error_naive"][at] = own.std(axis=1, ddof=1) / count**0.5
                found["rho"][at, : analysis.rho.shape[1]] = analysis.rho
        return {name: array.reshape(shape + array.shape[1:]) for name, array in found.items()}
