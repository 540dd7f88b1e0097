"""A campaign: a folder of netCDF files in, one table of masses out.

    python campaign.py FOLDER --simulate    writes three ensembles there first
    python campaign.py FOLDER               fits the files that are there

Each file is one ensemble, with the dims (channel, config, t) and the coordinates `period` and
`t_min`. The fits run on a local Dask cluster, or on the one at --scheduler.
"""

import argparse
from pathlib import Path

import xarray as xr
from distributed import Client

import xcorrfit

CHANNELS = {"pion": 0.15, "kaon": 0.25, "rho": 0.35, "phi": 0.45}
ENSEMBLES = {"coarse": (200, 32, 1.3), "fine": (60, 48, 1.0), "finest": (30, 64, 0.7)}


def simulate(folder: Path) -> None:
    """Ensembles that differ in N, in period, in lattice spacing and so in fit range."""
    folder.mkdir(parents=True, exist_ok=True)
    for seed, (name, (n_config, period, spacing)) in enumerate(ENSEMBLES.items()):
        lattice = {"t": range(period), "period": period, "spread": 0.05, "rng": seed}
        channels = [
            xcorrfit.synthetic(
                n_config, energies=[spacing * mass, spacing * (mass + 0.8)], **lattice
            ).assign_coords(channel=channel, true_energy=spacing * mass)
            for channel, mass in CHANNELS.items()
        ]
        data = xr.concat(channels, "channel", coords=["true_energy"], combine_attrs="drop")
        data.assign_coords(t_min=round(11 / spacing)).corrfit.save(folder / f"{name}.nc")


def fit(folder: Path) -> xr.Dataset:
    """One lazy result over (ensemble, channel). Nothing is fitted until it is asked for."""
    ensembles = [
        xcorrfit.read(path, chunks={"channel": 2}).assign_coords(ensemble=path.stem)
        for path in sorted(folder.glob("*.nc"))
    ]
    data = xr.concat(ensembles, "ensemble", join="outer", coords="different", compat="equals")
    return data.corrfit.fold().corrfit.fit(
        "cosh", t=(data.t_min, data.period // 2), keep_samples=False
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--simulate", action="store_true")
    parser.add_argument("--scheduler", metavar="ADDRESS")
    arguments = parser.parse_args()
    if arguments.simulate:
        simulate(arguments.folder)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with Client(arguments.scheduler) if arguments.scheduler else Client(**local):
        result = fit(arguments.folder).compute()
    result.corrfit.table().to_csv(arguments.folder / "masses.csv", index=False)
    print(result.corrfit.summary())
