"""Results on their way out of the command: as text, JSON, CSV or netCDF."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit import verbs
from xcorrfit.cli import messages
from xcorrfit.cli.sources import Source
from xcorrfit.io import stand_ins
from xcorrfit.io.output import write_text
from xcorrfit.io.write import write_csv, write_netcdf
from xcorrfit.results import layout
from xcorrfit.results.display import notes
from xcorrfit.results.display.printing import printable, unused
from xcorrfit.results.display.rows import batch_of, rows_of
from xcorrfit.results.trees import results_in
from xcorrfit.version import __version__

Result = xr.Dataset | xr.DataTree

NETCDF = (".nc", ".nc4", ".netcdf")
FORMATS = (*NETCDF, ".csv", ".json")


def check_targets(targets: Iterable[tuple[Path, Sequence[str]]], sources: Sequence[Source]) -> None:
    """Before any work: each target has one of its endings, has a folder, and is no other file."""
    inputs, seen = [file for source in sources for file in source.files], set()
    for given, endings in targets:
        path = given.expanduser()
        if path.exists() and any(file.exists() and path.samefile(file) for file in inputs):
            raise ValueError(f"{given} is an input, which is never overwritten. Name another file.")
        if path.suffix.lower() not in endings:
            raise ValueError(f"Cannot write {given}: its name must end in {', '.join(endings)}.")
        if not path.parent.is_dir():
            raise ValueError(f"Cannot write {given}: there is no folder {path.parent}.")
        if path.resolve() in seen:
            raise ValueError(f"{given} is named for two outputs. Give each its own file.")
        seen.add(path.resolve())


@dataclass(frozen=True)
class Report:
    """Computed `fits` and, for a scan, their `average`."""

    fits: Result
    average: Result | None = None

    def text(self) -> str:
        paragraphs = [verbs.summary(self.fits)]
        if (whole := _of_all_configurations(self.fits)) is not None:
            paragraphs.append(f"All configurations: {verbs.summary(whole)}")
        if self.average is not None:
            paragraphs.append("\n".join([verbs.summary(self.average), *self._heaviest()]))
        return "\n\n".join(map(messages.with_notes_reworded, paragraphs))

    def json(self) -> str:
        document = {
            "xcorrfit_version": __version__,
            "settings": {
                path or "/": layout.settings_of(part) for path, part in results_in(self.fits)
            },
            "fits": _records(self.fits, self.table()),
        }
        if self.average is not None:
            document["averages"] = _records(self.average, verbs.table(self.average))
        return json.dumps(_finite(layout.jsonable(document)), indent=2, allow_nan=False)

    def table(self) -> pd.DataFrame:
        """`table` of the fits, with the weight that each has in the average."""
        frame = verbs.table(self.fits)
        if self.average is not None:
            pairs = zip(results_in(self.fits), results_in(self.average), strict=True)
            weights = [
                mean["weight"].variable.set_dims(batch_of(part)).values.ravel()
                for (_, part), (_, mean) in pairs
            ]
            frame[unused("weight", frame.columns)] = np.concatenate(weights)
        return frame

    def write(self, path: Path) -> None:
        if (ending := path.suffix.lower()) == ".csv":
            write_csv(self.table(), path)
        elif ending == ".json":
            write_text(self.json() + "\n", path)
        else:
            write_netcdf(self.fits, path)

    def _heaviest(self) -> list[str]:
        """For a lone average, the fits that make it up."""
        if not isinstance(self.average, xr.Dataset) or batch_of(self.average):
            return []
        weights = self.average["weight"].to_series().nlargest(3)
        spelt = []
        for key, weight in weights[weights >= 0.005].items():
            labels = zip(weights.index.names, key if isinstance(key, tuple) else [key], strict=True)
            spelt.append(f"{weight:.2f} at {', '.join(f'{d}={x}' for d, x in labels)}")
        return [printable(f"Largest weights: {'; '.join(spelt)}.")] if spelt else []


def saved(files: list[Path]) -> Result | None:
    """The result in this one file, if it holds one; in memory, but for its samples."""
    if len(files) > 1 or files[0].suffix.lower() not in NETCDF:
        return None
    try:
        tree = xr.open_datatree(files[0], engine="netcdf4", auto_complex=True)
    except (OSError, ValueError):
        return None  # the readers have more to say about it
    with tree:
        if not any(layout.is_result(node.dataset) for node in tree.subtree):
            return None
        original = stand_ins.originals(tree.attrs)
        nodes = {
            "/".join(original.get(part, part) for part in node.path.split("/")): stand_ins.renamed(
                node.to_dataset().drop_dims("sample", errors="ignore").load(), original
            )
            for node in tree.subtree
        }
        return xr.DataTree.from_dict(nodes)


def _of_all_configurations(result: Result) -> Result | None:
    """The fits that `stability` keeps beside those of its blocks."""
    nodes = {}
    for path, part in results_in(result):
        if "chi2_all" not in part or "block" not in part.dims:
            return None
        names = {x: str(x).removesuffix("_all") for x in part.data_vars if str(x).endswith("_all")}
        nodes[f"/{path}"] = part[list(names)].rename(names)
    return xr.DataTree.from_dict(nodes)


def require_success(result: Result, *, every: bool) -> None:
    """Exit with an error if any fit failed or, unless `every` one is wanted, if all did."""
    failed = np.concatenate([part["status"].values.ravel() != 0 for _, part in results_in(result)])
    if failed.any() if every else failed.all():
        raise click.ClickException(f"{failed.sum()} of {len(failed)} fits failed.")


def _records(result: Result, frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows, each with what the summary says of it: a warning must reach a script too."""
    remarks = [
        [messages.reworded(note.replace("{}", "", 1)) for note in own]
        for own in notes.on_each(rows_of(result))
    ]
    records, name = frame.to_dict("records"), unused("notes", frame.columns)
    return [{**row, name: own} for row, own in zip(records, remarks, strict=True)]


def _finite(value: Any) -> Any:
    """With null for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
