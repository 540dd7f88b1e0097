"""The fit function `two_meson` for xcorrfit."""

import xcorrfit
from xcorrfit_multihadron.two_meson import TwoMeson

__all__ = ["TwoMeson"]


@xcorrfit.hookimpl
def xcorrfit_fit_functions() -> dict[str, type]:
    return {"two_meson": TwoMeson}
