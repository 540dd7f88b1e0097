"""All that users' programs can rely on, as one line for each fact.

`python -m tests.release.surface` adds today's facts to `surface.txt`. No line ever leaves it.
"""

import dataclasses
import inspect
import json
import typing
import warnings
from pathlib import Path

import click
import xarray as xr

import xcorrfit
import xcorrfit.testing
from tests.release.examples import EXAMPLES
from xcorrfit.cli import main
from xcorrfit.registry import hooks

RECORD = Path(__file__).with_name("surface.txt")


def arguments(name, function):
    """Each argument with its default. A required one is also a fact of the function as a whole."""
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name} requires ({', '.join(p.name for p in named if p.default is p.empty)})"
    for position, p in enumerate(parameters):
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD, p.VAR_POSITIONAL):
            yield f"{name} takes {'*' * (p.kind is p.VAR_POSITIONAL)}{p.name} at {position}"
        if p.kind is p.VAR_KEYWORD:
            yield f"{name} takes further options"
        elif p.default is not p.empty:
            default = "a function" if inspect.isfunction(p.default) else repr(p.default)
            yield f"{name} takes {p.name}={default}"


def members(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from arguments(name, thing)
    elif inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("xcorrfit")]
        # A Weight is built by its class methods, and a protocol not at all.
        built = thing is not xcorrfit.protocols.Weight and typing.Protocol not in thing.__bases__
        if built and any("__init__" in vars(base) for base in ours):
            yield from arguments(name, thing)
        for base in thing.__mro__[1:]:
            if issubclass(base, Exception):
                yield f"{name} is a {base.__name__}"
        yield f"{name} leaves to a subclass {sorted(getattr(thing, '__abstractmethods__', ()))}"
        for own in {x for base in ours for x in (*vars(base), *inspect.get_annotations(base))}:
            if not own.startswith("_"):
                yield from members(f"{name}.{own}", getattr(thing, own, None))


def names():
    for module in (xcorrfit, xcorrfit.plot, xcorrfit.protocols, xcorrfit.testing):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    for holder in (xr.DataArray(), xr.Dataset(), xr.DataTree()):
        for prefix, accessor in (("", holder.corrfit), (".plot", holder.corrfit.plot)):
            own = [name for name in dir(accessor) if not name.startswith("_")]
            yield from (f"{type(holder).__name__}.corrfit{prefix}.{name}" for name in own)
    for name, hook in vars(hooks).items():
        if name.startswith("xcorrfit_"):
            yield from arguments(f"hook {name}", hook)
    for name, entry in xcorrfit.available().items():
        if entry.package == "xcorrfit":
            yield f"{entry.kind} {name}"
            if dataclasses.is_dataclass(entry.factory):
                yield from arguments(f"{entry.kind} {name}", entry.factory)


def variables():
    for kind, make in EXAMPLES.items():
        with warnings.catch_warnings(action="ignore"):
            made = make()
        nodes = made.leaves if isinstance(made, xr.DataTree) else [made]
        for node in nodes:
            title = f"{kind}{getattr(node, 'path', '')}"
            for name, x in node.variables.items():
                yield f"{title} has {name}({', '.join(x.dims)}), of kind {x.dtype.kind}"
                codes = x.attrs.get("flag_values", x.attrs.get("flag_masks", ()))
                for code, word in zip(codes, x.attrs.get("flag_meanings", "").split(), strict=True):
                    yield f"{name} {code} means {word}"
            yield from (f"{title} has the attribute {name}" for name in node.attrs)
            settings = json.loads(node.attrs.get("xcorrfit_settings", "{}"))
            yield from (f"{title} has the setting {name}" for name in settings)
        if settings:
            yield from (f"{kind} has the column {name}" for name in made.corrfit.table())


def flags():
    for name, command in main.commands.items():
        required = sorted(p.name for p in command.params if p.required)
        yield f"command {name} requires {required}"
        for p in command.params:
            default = p.to_info_dict()["default"]
            how = "as a flag" if getattr(p, "is_flag", False) else f"with {p.nargs} values"
            for spelling in (*p.opts, *p.secondary_opts):
                yield f"command {name} takes {spelling} {how}"
                if p.multiple:
                    yield f"command {name} takes {spelling} repeatedly"
            if isinstance(default, str | int | float | list) and default is not False:
                yield f"command {name} has {p.opts[-1]} default to {default!r}"
            if isinstance(p.type, click.Choice):
                yield from (f"command {name} takes {p.opts[-1]} {x}" for x in p.type.choices)


def surface():
    return {*names(), *variables(), *flags()}


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())), "utf-8")
