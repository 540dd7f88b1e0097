"""The functions or correlation models that a call names: one, or several along a dim."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.protocols import CorrelationModel, FitFunction
from xcorrfit.engine.selection import Selection
from xcorrfit.registry.entries import Kind
from xcorrfit.registry.lookup import Named, resolve
from xcorrfit.registry.plugins import available

Function = str | FitFunction
Model = str | CorrelationModel
Models = Sequence[Model] | None
Choice = Named | dict[str, Named]
"""One model, or several by their labels along a new dim."""


def choice_of(given: Any, kind: Kind) -> Choice:
    if isinstance(given, str) or not np.iterable(given):
        return resolve(given, kind)
    choice: dict[str, Named] = {}
    for item in given:
        named = resolve(str(item) if isinstance(item, str) else item, kind)
        label = str(item) if isinstance(item, str) else named.name
        if label in choice and named.model != choice[label].model:  # two lambdas, say
            label = f"{label} {len(choice)}"
        if label in choice:
            raise ValueError(f"{label!r} is listed twice. Give each {kind} a name of its own.")
        choice[label] = named
    if not choice:
        raise ValueError(f"The list of {kind}s is empty.")
    return choice


def models_for(correlations: Models, selection: Selection) -> Choice:
    if correlations is not None:
        return choice_of(
            [correlations] if isinstance(correlations, str) else correlations, "correlation"
        )
    points = selection.points(selection.grid(), xr.Variable((), np.nan))
    suited = {}
    for name, entry in available("correlation").items():
        if entry.package == "xcorrfit":
            named = resolve(name, "correlation")
            try:
                getattr(named.model, "check", lambda _: None)(points)
            except ValueError:
                continue
            suited[name] = named
    return suited
