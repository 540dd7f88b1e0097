"""Seeded correlators with known masses and realistic noise."""

from collections.abc import Hashable, Sequence
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcorrfit.core.arguments import one_of, whole_number
from xcorrfit.correlations.pentadiagonal import two_exponentials
from xcorrfit.engine.options import Rng


def synthetic(
    n_config: int = 30,
    *,
    energies: float | Sequence[float] = 0.351,
    amplitudes: ArrayLike | None = None,
    t: Sequence[float] = range(14, 25),
    period: int = 64,
    operators: int | Sequence[Hashable] | None = None,
    ensembles: int | Sequence[Hashable] | None = None,
    noise: Literal["gaussian", "lognormal"] = "gaussian",
    spread: float = 0.2,
    tau_int: float = 0.5,
    rng: Rng = 0,
) -> xr.DataArray:
    """A cosh correlator whose noise is as strongly correlated in time as that of lattice data.

    The default stands in for the rho meson of Michael and McKerrell's section 6. Its correlation
    in time is their two-exponential model with alpha = 0.9596 and 0.385, and its relative spread
    per configuration is s = spread exp(0.1 (d - 14)) at the distance d = min(t, period - t).

    Parameters
    ----------
    n_config
        N, the number of configurations.
    energies
        The true energies, which are kept in the attribute `energies`.
    amplitudes
        By state, or by operator and state. By default the first operator has 1 for every state,
        and later ones couple less and less to the excited states.
    t, period
        The times, and the lattice's time extent.
    operators, ensembles
        A number or a list of labels, to add that dim. The noise of any two operators is 80%
        correlated; ensembles are independent.
    noise
        With z the correlated unit normals, "gaussian" is C (1 + s z), and the skewed "lognormal"
        is C exp(s z - s^2 / 2).
    spread
        The relative spread per configuration at t = 14.
    tau_int
        The integrated autocorrelation time of z, which is 0.5 for independent configurations.
        The autocorrelation decays as one exponential.
    rng
        A seed or a Generator.
    """
    whole_number("n_config", n_config, least=1)
    one_of("noise", noise, ("gaussian", "lognormal"))
    if not 0.5 <= tau_int < np.inf:
        raise ValueError(f"tau_int must be at least 0.5, as for independent data, not {tau_int}.")
    times, masses = np.asarray(t), np.atleast_1d(np.asarray(energies, dtype=float))
    if times.ndim != 1 or (isinstance(t, tuple) and len(t) == 2):
        raise ValueError(f"t must list every time, such as range(14, 25), not {t!r}.")
    if len(np.unique(times)) < len(times) or times.min() < 0 or times.max() > period:
        raise ValueError(f"t must be distinct times from 0 to the period of {period}.")
    labels = {
        dim: list(range(whole_number(f"{dim}s", given, least=1)))
        if isinstance(given, int | np.integer)
        else list(given)
        for dim, given in (("ensemble", ensembles), ("operator", operators))
        if given is not None
    }
    n_ensembles, n_operators = (len(labels.get(dim, [0])) for dim in ("ensemble", "operator"))
    if amplitudes is None:
        smearing = np.arange(n_operators)[:, None] / n_operators
        amplitudes = (1 - smearing / 2) * (1 - smearing) ** np.arange(len(masses))
    decay = np.exp(-np.outer(times, masses)) + np.exp(-np.outer(period - times, masses))
    truth = decay @ np.broadcast_to(np.asarray(amplitudes, float), (n_operators, len(masses))).T

    in_time = two_exponentials(np.array(0.9596), 0.385 / 0.9596, np.abs(times[:, None] - times))
    in_operator = 0.8 + 0.2 * np.eye(n_operators)
    shape = (n_ensembles, n_config, len(times), n_operators)
    white = np.random.default_rng(rng).standard_normal(shape)
    if memory := (2 * tau_int - 1) / (2 * tau_int + 1):
        for n in range(1, n_config):
            white[:, n] = memory * white[:, n - 1] + (1 - memory**2) ** 0.5 * white[:, n]
    z = np.linalg.cholesky(in_time) @ white @ np.linalg.cholesky(in_operator).T
    s = spread * np.exp(0.1 * (np.minimum(times, period - times) - 14))[:, None]
    values = truth * (1 + s * z if noise == "gaussian" else np.exp(s * z - s**2 / 2))

    data = xr.DataArray(
        values,
        dims=("ensemble", "config", "t", "operator"),
        coords={"config": np.arange(n_config), "t": times, "period": period, **labels},
        name="correlator",
        attrs={"energies": masses if len(masses) > 1 else masses[0]},
    )
    return data.squeeze([dim for dim in ("ensemble", "operator") if dim not in labels])
