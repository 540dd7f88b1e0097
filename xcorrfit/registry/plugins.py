"""Finding plugins. A broken one costs one warning and nothing else."""

import importlib
import importlib.metadata
import keyword
import threading
import warnings
from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace

import pluggy

from xcorrfit.core.version import __version__
from xcorrfit.registry import hooks
from xcorrfit.registry.entries import NOUNS, REQUIRED, Entry, Kind, Listing, is_kind
from xcorrfit.registry.notation import options_of

HOOKS: dict[Kind, str] = {
    "correlation": "xcorrfit_correlation_models",
    "function": "xcorrfit_fit_functions",
    "reader": "xcorrfit_readers",
}
# Named, not imported: the readers live in a layer above this one.
BUILT_IN = ("xcorrfit.registry.builtin", "xcorrfit.io.builtin")

_lock = threading.RLock()


def register(plugin: object, name: str | None = None, *, replace: bool = False) -> None:
    """Add models, functions or readers for this process, without installing a package.

    Parameters
    ----------
    plugin
        A module or object with hook implementations, or, with `name`, one class.
    name
        The name to give that class.
    replace
        Allow a name that is in use. Without it, such a name is an error.
    """
    package = getattr(plugin, "__module__", None) or getattr(plugin, "__name__", "run time")
    if name is not None:
        plugin = _as_plugin(plugin, name)
    with _lock:
        known = entries()
        found, faults = _collect(plugin, package, "", taken={} if replace else known)
        if faults:
            raise ValueError(f"Cannot register the plugin from {package}: {'; '.join(faults)}.")
        known.update(found)


def available(kind: Kind | None = None) -> Listing:
    """Every registered name, with its options, one line of help and its package.

    The result is a dict by name that prints as a table. `kind` keeps only the
    "correlation" models, the fit "function"s or the "reader"s.
    """
    if kind is not None and kind not in NOUNS:
        raise ValueError(f"Unknown kind {kind!r}. Choose from {', '.join(NOUNS)}.")
    return Listing({name: e for name, e in entries().items() if kind in (None, e.kind)})


def entries() -> dict[str, Entry]:
    """The live table of names. Plugins load on the first call."""
    with _lock:
        known = _built_in()
        if _Installed.loaded_into is not known:
            # Set first: a plugin may use the registry while it is being imported.
            _Installed.loaded_into = known
            for complaint in _load_installed(known):
                warnings.warn(complaint, stacklevel=2)
        return known


class _Installed:
    loaded_into: dict[str, Entry] | None = None


@cache
def _built_in() -> dict[str, Entry]:
    known: dict[str, Entry] = {}
    for module in BUILT_IN:
        found, faults = _collect(importlib.import_module(module), "xcorrfit", __version__, known)
        if faults:
            raise RuntimeError(f"{module}: {'; '.join(faults)}")
        known.update(found)
    return known


def _load_installed(known: dict[str, Entry]) -> list[str]:
    """Load entry points one by one, since pluggy's own loader stops at the first bad one."""
    faults_by_package: dict[str, list[str]] = {}
    for point in sorted(importlib.metadata.entry_points(group=hooks.PROJECT), key=str):
        package, version = (point.dist.name, point.dist.version) if point.dist else (point.name, "")
        try:
            found, faults = _collect(point.load(), package, version, known)
        except (Exception, SystemExit) as error:
            found, faults = {}, [f"it failed to load ({type(error).__name__}: {error})"]
        known.update(found)
        if faults:
            faults_by_package.setdefault(package, []).extend(faults)
    return [
        f"The xcorrfit plugin {package} is broken: {'; '.join(faults)}. Everything else works. "
        f"Upgrade or uninstall {package} to silence this."
        for package, faults in faults_by_package.items()
    ]


def _collect(
    plugin: object, package: str, version: str, taken: Mapping[str, Entry]
) -> tuple[dict[str, Entry], list[str]]:
    """The sound entries of one plugin, and what is wrong with the rest."""
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    try:
        manager.register(plugin)
    except pluggy.PluginValidationError as error:
        return {}, [" ".join(str(error).split())]
    implemented = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
    faults = [
        f"{hook} is not a hook (the hooks are {', '.join(HOOKS.values())})"
        for hook in sorted(implemented - set(HOOKS.values()))
    ]
    unmarked = [hook for hook in HOOKS.values() if hook in set(dir(plugin)) - implemented]
    faults += [f"{hook} lacks the decorator @xcorrfit.hookimpl" for hook in unmarked]
    if not implemented and not unmarked:
        faults.append("it implements no hook (to register a single class, give it a name)")
    found: dict[str, Entry] = {}
    for kind, hook in HOOKS.items():
        if hook not in implemented:
            continue
        try:
            (offered,) = getattr(manager.hook, hook)() or [None]
        except Exception as error:
            faults.append(f"{hook} raised {type(error).__name__}: {error}")
            continue
        if not isinstance(offered, Mapping):
            faults.append(f"{hook} returned {type(offered).__name__}, not a dict of name: class")
            continue
        for name, factory in offered.items():
            if fault := _fault_of(name, factory, kind, {**taken, **found}):
                faults.append(fault)
            else:
                found[name] = Entry(name, kind, package, version, factory)
    return found, faults


def _fault_of(name: object, factory: type, kind: Kind, taken: Mapping[str, Entry]) -> str | None:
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


def _as_plugin(factory: object, name: str) -> object:
    for kind, hook in HOOKS.items():
        if is_kind(factory, kind):
            return SimpleNamespace(**{hook: hooks.hookimpl(lambda: {name: factory})})
    raise TypeError(
        f"Cannot register {factory!r} as {name!r}: expected a class with "
        f"{', or '.join(REQUIRED.values())}."
    )
