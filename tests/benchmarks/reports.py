"""The time and the size of a campaign's report."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import xcorrfit
from tests.benchmarks import timing


def report_of_200_channels():
    """Each is a node of a tree, with two operators, 33 times and 100 configurations."""
    made = {
        f"channel {n}": xcorrfit.synthetic(
            100, energies=[energy, energy + 0.5], t=range(33), operators=2, spread=0.05, rng=n
        )
        for n, energy in enumerate(np.linspace(0.2, 0.8, 200))
    }
    data = xr.Dataset(made)
    # The draws cost the fits their time, and make no difference to the page.
    kinds = {
        "masses": lambda: data.corrfit.mass(n_calibration=19),
        "scans with their data": lambda: data.corrfit.scan(
            "cosh", t_min=range(12, 20), t_max=28, n_calibration=19
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "campaign.html"
        for kind, fit in kinds.items():
            result, start = fit(), timing.clock()
            result.corrfit.report(path, data)
            seconds, size = timing.clock() - start, path.stat().st_size / 1e6
            pictures = f"{path.read_text(encoding='utf-8').count('<figure>')} pictures"
            timing.report(f"report of 200 {kind}: seconds", seconds, pictures, most=60)
            timing.report(f"report of 200 {kind}: MB", size, "", most=20)
