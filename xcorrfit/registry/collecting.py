"""Asking one plugin for its names, and finding what is wrong with it."""

import inspect
import keyword
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import pluggy

from xcorrfit.registry import hooks
from xcorrfit.registry.entries import NOUNS, REQUIRED, Entry, Kind, is_kind
from xcorrfit.registry.notation import options_of

HOOKS: dict[Kind, str] = {
    "correlation": "xcorrfit_correlation_models",
    "function": "xcorrfit_fit_functions",
    "reader": "xcorrfit_readers",
}


def collect(
    plugin: object, package: str, version: str, taken: Mapping[str, Entry]
) -> tuple[dict[str, Entry], list[str]]:
    """The sound entries of one plugin whose names are not `taken`, and the faults of the rest."""
    if isinstance(plugin, type) and any(is_kind(plugin, kind) for kind in HOOKS):
        return {}, [f"{plugin.__name__} needs a name, from a hook or as register(class, name)"]
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    try:
        manager.register(plugin)
    except pluggy.PluginValidationError as error:
        return {}, [" ".join(str(error).split())]
    implemented = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
    faults = list(_faults_of_hooks(plugin, manager, implemented))
    found: dict[str, Entry] = {}
    for kind, hook in HOOKS.items():
        if hook not in implemented:
            continue
        try:
            answers = getattr(manager.hook, hook)() or [None]
        except (Exception, SystemExit) as error:
            faults.append(f"{hook} raised {type(error).__name__}: {error}")
            continue
        for offered in answers:
            if not isinstance(offered, Mapping):
                faults.append(f"{hook} returned {type(offered).__name__}, not {{name: class}}")
                continue
            for name, factory in offered.items():
                if fault := _fault_of(name, factory, kind, {**taken, **found}):
                    faults.append(fault)
                elif name not in taken:  # the same class again keeps its package and version
                    found[name] = Entry(name, kind, package, version, factory)
    return found, faults


def as_plugin(factory: object, name: str) -> object:
    """A plugin that offers this one class."""
    for kind, hook in HOOKS.items():
        if is_kind(factory, kind):
            return SimpleNamespace(**{hook: hooks.hookimpl(lambda: {name: factory})})
    raise TypeError(
        f"Cannot register {factory!r} as {name!r}: expected a class with "
        f"{', or '.join(REQUIRED.values())}. An object or a plain function needs no name: pass it "
        "to `fit` as it is."
    )


def _faults_of_hooks(
    plugin: object, manager: pluggy.PluginManager, implemented: set[str]
) -> Iterator[str]:
    """Misspelt and undecorated hooks, which pluggy passes over in silence."""
    unmarked = {
        name
        for name in dir(plugin)
        if name.startswith(f"{hooks.PROJECT}_")
        and inspect.isroutine(getattr(plugin, name))
        and manager.parse_hookimpl_opts(plugin, name) is None
    }
    listed = f"the hooks are {', '.join(HOOKS.values())}"
    for name in sorted(implemented | unmarked):
        if name not in HOOKS.values():
            yield f"{name} is not a hook ({listed})"
        elif name in unmarked:
            yield f"{name} lacks the decorator @xcorrfit.hookimpl"
    if not implemented and not unmarked:
        yield f"it implements no hook ({listed})"


def _fault_of(name: object, factory: Any, kind: Kind, taken: Mapping[str, Entry]) -> str | None:
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
        return f"the name {name!r} is not a Python identifier"
    if not is_kind(factory, kind):
        return f"the {NOUNS[kind]} {name!r} must be a class with {REQUIRED[kind]}, not {factory!r}"
    if name in taken and taken[name].factory is not factory:
        return f"the name {name!r} belongs to {taken[name].package}, which keeps it"
    try:
        options_of(factory)
    except (TypeError, ValueError):
        return f"the options of {name!r} cannot be read from its signature"
    return None
