"""Sound and broken plugins, built as wheels and installed by pip into a folder of their own."""

import subprocess
import sys
from textwrap import dedent

from hatchling.builders.wheel import WheelBuilder

VERSION = "1.2.3"
PROJECT = """
[project]
name = "{name}"
version = "{version}"

[project.entry-points.xcorrfit]
"""
HEAD = '''
import numpy as np
import xarray as xr
import xcorrfit

class Model:
    """Halfway to the identity."""

    def matrix(self, sample):
        return (sample.correlation + np.eye(len(sample.points))) / 2
'''


def hook(returned, name="xcorrfit_correlation_models"):
    return f"\n@xcorrfit.hookimpl\ndef {name}():\n    return {returned}\n"


SOUND = dedent("""
    class Decay:
        def __call__(self, t, rate=0.3, size=1.0):
            return size * np.exp(-rate * t)

    class Raw:
        def recognises(self, path, head):
            return head.startswith(b"RAW!")

        def read(self, path, options):
            values = np.frombuffer(path.read_bytes()[4:]).reshape(-1, 11)
            return xr.DataArray(values, dims=("config", "t"))
""")
# For each package, the source of each of its entry points.
SOURCES = {
    "plug-sound": [
        SOUND
        + hook("{'halfway': Model}")
        + hook("{'decay': Decay}", "xcorrfit_fit_functions")
        + hook("{'raw': Raw}", "xcorrfit_readers")
    ],
    "plug-eager": ["xcorrfit.available()" + hook("{'eager': Model}")],
    "plug-import": ["import a_module_that_is_absent"],
    "plug-exit": ["raise SystemExit('no licence')"],
    "plug-syntax": ["def ("],
    "plug-misspelt": [hook("{'lost': Model}", "xcorrfit_correlation_model")],
    "plug-list": [hook("[Model]")],
    "plug-instance": [hook("{'instance': Model(), 'spared': Model}")],
    "plug-built-in": [hook("{'smoothed': Model}")],
    "plug-taken": [hook("{'halfway': Model}")],
    "plug-twice": [hook("1 / 0"), "raise RuntimeError('second fault')"],
}


def install(folder):
    """Install every package into `folder`/site, and return that."""
    wheels = []
    for name, sources in SOURCES.items():
        module = folder / name / name.replace("-", "_")
        module.mkdir(parents=True)
        (module / "__init__.py").touch()
        project = PROJECT.format(name=name, version=VERSION)
        for number, source in enumerate(sources):
            (module / f"part{number}.py").write_text(HEAD + source)
            project += f'part{number} = "{module.name}.part{number}"\n'
        (module.parent / "pyproject.toml").write_text(project)
        builder = WheelBuilder(str(module.parent))
        wheels += builder.build(directory=str(folder / "wheels"), versions=["standard"])
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    options = ["--no-index", "--no-deps", "--no-compile", "--target", folder / "site"]
    subprocess.run([*pip, *options, *wheels], check=True)
    return folder / "site"
