"""Wolff's Gamma method for the autocorrelation of a Monte Carlo chain (hep-lat/0306017)."""

from dataclasses import dataclass

import numpy as np

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.chain import Chain


@dataclass(frozen=True, eq=False)
class Autocorrelation:
    """Of a stack of chains: `rho` is (..., lags), and the others are (...)."""

    rho: Floats
    tau_int: Floats
    tau_int_err: Floats
    window: Floats
    error: Floats


def gamma_method(series: Floats, chain: Chain, s_tau: float = 2.0) -> Autocorrelation:
    """Analyse `series` (..., N), whose entries lie on `chain`.

    No pair of entries spans two replicas. `s_tau` is the factor S of the automatic window.
    """
    total = series.shape[-1]
    centred = series - series.mean(axis=-1, keepdims=True)
    chains = np.split(chain.order, np.cumsum(chain.lengths)[:-1])
    n_lags = max(2, max(map(len, chains)) // 2)
    products, pairs = np.zeros((*series.shape[:-1], n_lags)), np.zeros(n_lags)
    for replica in chains:
        length = 1 << (len(replica) + n_lags).bit_length()
        spectrum = np.fft.rfft(centred[..., replica], length)
        products += np.fft.irfft(spectrum.real**2 + spectrum.imag**2, length)[..., :n_lags]
        pairs += np.maximum(len(replica) - np.arange(n_lags), 0)
    gamma = np.where(pairs > 0, products / np.maximum(pairs, 1), 0)
    rho = gamma / gamma[..., :1]

    # The window W is the first at which the truncation error falls below the statistical one.
    windows = np.arange(1, n_lags)
    partial = np.maximum(0.5 + np.cumsum(rho[..., 1:], axis=-1), 0.5 + 1e-15)
    tau = s_tau / np.log((2 * partial + 1) / (2 * partial - 1))
    settled = np.exp(-windows / tau) < tau / np.sqrt(windows * total)
    settled[..., -1] = True
    window = windows[settled.argmax(axis=-1)]
    summed = np.take_along_axis(partial, np.asarray(window - 1)[..., None], axis=-1)[..., 0]

    # Subtracting the sample mean lowers every Gamma(t) by the variance of that mean.
    tau_int = summed * (1 + (2 * window + 1) / total) / (1 + 1 / total)
    return Autocorrelation(
        rho=rho,
        tau_int=tau_int,
        tau_int_err=2 * summed * np.sqrt(np.abs(window + 0.5 - summed) / total),
        window=np.where(np.isfinite(tau_int), window, np.nan),
        error=np.sqrt(2 * tau_int * gamma[..., 0] * (1 + 1 / total) / total),
    )
