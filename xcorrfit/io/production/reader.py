"""From the records of any number of files to an array for each channel."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import ClassVar

import xarray as xr

from xcorrfit.io.labelling.keys import could_pick, select
from xcorrfit.io.production.arrays import Channel, arrays_of
from xcorrfit.io.production.configurations import labels_of
from xcorrfit.io.production.records import Label, Measured, Record
from xcorrfit.io.production.streams import check_compressed
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import listing


class ProductionReader:
    """A reader for which a subclass gives `recognises`, `records` and the `code`'s name."""

    code: ClassVar[str]

    def records(self, path: Path, options: ReadOptions) -> Iterator[Record]:
        """Each measurement in the file. A fault is a ValueError that begins with its place."""
        raise NotImplementedError

    def read(self, path: Path, options: ReadOptions) -> dict[str, xr.DataArray]:
        return self.read_files([path], options)

    def read_files(self, paths: Sequence[Path], options: ReadOptions) -> dict[str, xr.DataArray]:
        if options.columns is not None:
            raise ValueError(f"{paths[0]}: {self.code}'s layout is fixed, so leave out columns=.")
        wanted: dict[str, bool] = {}
        files = {path: self._kept(path, wanted, options) for path in paths}
        if not any(wanted.values()):
            try:
                select(wanted, options.key)
            except ValueError as error:
                raise ValueError(f"{paths[0]}: {error}") from None
        everything = [each for own in files.values() for each in own]
        _check_one_lattice(everything)
        labels = labels_of(files, options)
        channels = _channels(everything, labels, options)
        return arrays_of(channels, set(labels), options)

    def _kept(self, path: Path, wanted: dict[str, bool], options: ReadOptions) -> list[Measured]:
        """The records that `key` picks, and a trace of each configuration that has none."""
        kept: list[Measured] = []
        traces: dict[Hashable, Measured] = {}
        kinds: dict[Hashable, Hashable] = {}
        # The kinds of one name are numbered only once all files are read.
        keys = {options.key, options.key and re.sub(r"[/ ]#\d+$", "", options.key)}
        try:
            check_compressed(path)
            for record in self.records(path, options):
                if record.name not in wanted:
                    wanted[record.name] = any(could_pick(key, record.name) for key in keys)
                if wanted[record.name]:
                    record.kind = kinds.setdefault(record.kind, record.kind)
                    kept.append(Measured(path, record, record.parse()))
                elif (where := (record.label, record.field, record.origin)) not in traces:
                    traces[where] = trace = Measured(path, record, None)
                    kept.append(trace)
                # The text goes with it.
                del record.parse
        except ValueError as error:
            joint = "," if re.match(r"(line|byte) \d", str(error)) else ":"
            raise ValueError(f"{path}{joint} {error}") from error
        if not kept:
            raise ValueError(
                f"{path}: it holds no correlator in the layout of {self.code}. If its job stopped "
                "early, or it is another kind of file, leave it out."
            )
        return kept


def _check_one_lattice(everything: list[Measured]) -> None:
    sized = [each for each in everything if each.record.lattice]
    for each in sized:
        if each.record.lattice != sized[0].record.lattice:
            one, other = ("x".join(map(str, x.record.lattice)) for x in (each, sized[0]))
            raise ValueError(
                f"{each.place}: the lattice is {one}, but {other} in {sized[0].place}. Read the "
                "two ensembles apart."
            )


def _channels(
    everything: list[Measured], labels: list[Label], options: ReadOptions
) -> dict[str, Channel]:
    found: dict[str, dict[Hashable, Channel]] = defaultdict(dict)
    for each, label in zip(everything, labels, strict=True):
        if each.values is not None:
            kinds = found[each.record.name]
            kinds.setdefault(each.record.kind, {}).setdefault(label, []).append(each)
    if split := [name for name in found if len(found[name]) > 1]:
        options.warn(
            "Correlators with different parameters, such as a smearing, share a name, and are "
            f"numbered #1, #2, ... in order of appearance: {listing(split, 2)}."
        )
    channels = {
        f"{name}/#{number}" if len(kinds) > 1 else name: channel
        for name, kinds in found.items()
        for number, channel in enumerate(kinds.values(), 1)
    }
    return {name: channels[name] for name in select(channels, options.key)}
