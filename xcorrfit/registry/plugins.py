"""Finding plugins. A broken one costs one warning and nothing else."""

import importlib
import importlib.metadata
import sys
import threading
import warnings
from functools import cache
from itertools import accumulate

from xcorrfit.registry import hooks
from xcorrfit.registry.collecting import as_plugin, collect
from xcorrfit.registry.entries import NOUNS, Entry, Kind, Listing
from xcorrfit.version import __version__

# Named, not imported: the readers live in a layer above this one.
BUILT_IN = ("xcorrfit.registry.builtin", "xcorrfit.io.formats.builtin")

_lock = threading.RLock()


def register(plugin: object, name: str | None = None, *, replace: bool = False) -> None:
    """Add models, functions or readers for this process, without installing a package.

    A module or a notebook may register its own names again, as when a cell is run twice.

    Parameters
    ----------
    plugin
        A module or object with hook implementations, or, with `name`, one class.
    name
        The name to give that class.
    replace
        Allow a name that is built in, installed, or registered by another module. Without it,
        such a name is an error.
    """
    package = getattr(plugin, "__module__", None) or getattr(plugin, "__name__", "run time")
    if name is not None:
        plugin = as_plugin(plugin, name)
    with _lock:
        known = entries()
        others = {n: e for n, e in known.items() if (e.package, e.version) != (package, "")}
        found, faults = collect(plugin, package, "", {} if replace else others)
        if faults:
            clash = not collect(plugin, package, "", {})[1]
            advice = " Choose another name, or pass replace=True." if clash else ""
            raise ValueError(
                f"Cannot register the plugin from {package}: {'; '.join(faults)}.{advice}"
            )
        known.update(found)


def available(kind: Kind | None = None) -> Listing:
    """Every registered name, with its options, one line of help and its package.

    The result is a dict by name that prints as a table. `kind` keeps only the
    "correlation" models, the fit "function"s or the "reader"s.
    """
    if kind is not None and kind not in NOUNS:
        raise ValueError(f"Unknown kind {kind!r}. Choose from {', '.join(NOUNS)}.")
    with _lock:
        return Listing({name: e for name, e in entries().items() if kind in (None, e.kind)})


def entries() -> dict[str, Entry]:
    """The live table of names. Plugins load on the first call."""
    with _lock:
        registry = _registry()
        for package, faults in registry.load().items():
            warnings.warn(
                f"The xcorrfit plugin {package} is broken: {'; '.join(faults)}. Everything else "
                f"works. Upgrade or uninstall {package} to silence this.",
                stacklevel=2,
            )
        return registry.known


def broken_packages() -> list[str]:
    """The installed plugins that have been warned of."""
    with _lock:
        return sorted(_registry().broken)


class _Registry:
    """The built-in names, and the entry points that are `waiting` to add theirs."""

    def __init__(self) -> None:
        self.known: dict[str, Entry] = {}
        for name in BUILT_IN:
            module = importlib.import_module(name)
            found, faults = collect(module, "xcorrfit", __version__, self.known)
            if faults:
                raise RuntimeError(f"{name}: {'; '.join(faults)}")
            self.known.update(found)
        points = importlib.metadata.entry_points(group=hooks.PROJECT)
        self.waiting = sorted(points, key=lambda point: (_origin(point), point.name))
        self.broken: set[str] = set()
        self._loading = False

    def load(self) -> dict[str, list[str]]:
        """Load entry points one by one, since pluggy's own loader stops at the first bad one.

        A plugin may use the registry while it is being imported, by us or by the user. Its hooks
        may not exist yet, so it then waits for the next call. Returns the faults by package.
        """
        faults_by_package: dict[str, list[str]] = {}
        if self._loading:
            return faults_by_package
        self._loading = True
        try:
            for point in [point for point in self.waiting if not _half_imported(point)]:
                package, version = _origin(point)
                try:
                    found, faults = collect(point.load(), package, version, self.known)
                except (Exception, SystemExit) as error:
                    found, faults = {}, [f"it failed to load ({type(error).__name__}: {error})"]
                self.waiting = [other for other in self.waiting if other is not point]
                self.known.update(found)
                if faults:
                    faults_by_package.setdefault(package, []).extend(faults)
                    self.broken.add(package)
        finally:
            self._loading = False
        return faults_by_package


@cache
def _registry() -> _Registry:
    return _Registry()


def _origin(point: importlib.metadata.EntryPoint) -> tuple[str, str]:
    """The package's name and version, as far as its metadata has them."""
    found = dict(point.dist.metadata.json) if point.dist else {}
    return str(found.get("name", point.name)), str(found.get("version", ""))


def _half_imported(point: importlib.metadata.EntryPoint) -> bool:
    """Whether the entry point's module, or a package above it, is still running its own code."""
    names = accumulate(point.value.partition(":")[0].strip().split("."), "{}.{}".format)
    specs = (getattr(sys.modules.get(name), "__spec__", None) for name in names)
    return any(getattr(spec, "_initializing", False) for spec in specs)
