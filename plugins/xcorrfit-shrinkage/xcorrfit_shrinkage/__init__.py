"""The correlation models `ledoit_wolf` and `kronecker` for xcorrfit."""

import xcorrfit
from xcorrfit_shrinkage.kronecker import Kronecker
from xcorrfit_shrinkage.ledoit_wolf import LedoitWolf

__all__ = ["Kronecker", "LedoitWolf"]


@xcorrfit.hookimpl
def xcorrfit_correlation_models() -> dict[str, type]:
    return {"ledoit_wolf": LedoitWolf, "kronecker": Kronecker}
