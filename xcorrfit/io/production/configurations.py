"""Which configuration each measurement is on: by its file's word, or else by the file's name."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from xcorrfit.io.files.fields import ADVICE, FieldsByFile
from xcorrfit.io.files.globs import config_numbers, unlike
from xcorrfit.io.production.records import REPLICA, REPLICA_OR_RUN, Label, Measured, Record, alike
from xcorrfit.io.production.sources import per_configuration
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import listing

Files = Mapping[Path, Sequence[Measured]]

# As in corr_t16.1000, onlinemeas.s002.000100 and hadspec_1000_x0y4z8t12.xml. A folder s1 may be
# a stream, and T16 is rather the distance to a sink.
_SOURCE = re.compile(
    r"(?i)(?<![a-z0-9])(?!(?-i:T)\d+(?![a-z0-9]))"
    r"(?:(?:s?[xyzt]|s(?!.*[/\\])|(?:t?src|t?source|hit)[_.-]?)\d+)+(?![a-z0-9])"
    r"|(?<=\d)(?:[xyz]\d+){3}t\d+"
)


def labels_of(files: Files, options: ReadOptions) -> list[Label]:
    """The configuration of each measurement, in the order of `files`."""
    everything = [each for own in files.values() for each in own]
    if options.fields:
        found = _by_fields(files, options.fields, options)
    else:
        found = _by_origins(files, options)
    return [found[id(each.record)] for each in everything]


def _by_fields(files: Files, fields: FieldsByFile, options: ReadOptions) -> dict[int, Label]:
    """By the identity of each record. The glob's word outranks that of the files."""
    options.note("The fields of the glob label the files.")
    found: dict[int, Label] = {}
    if fields[next(iter(files))].config is None:
        for replica in dict.fromkeys(fields[path].replica or "" for path in files):
            own = {path: files[path] for path in files if fields[path].replica == replica}
            for key, (chain, number) in _by_origins(own, options).items():
                found[key] = "/".join(filter(None, (replica, chain))), number
        return found
    labels = []
    for path, records in files.items():
        own_labels = {x.record.label for x in records} - {None, ("", 0)}
        if (count := len(own_labels or {x.record.field for x in records})) > 1:
            raise ValueError(
                f"{path} holds {count} configurations, so its name cannot number one. Put * for "
                "{config} in the glob."
            )
        labels.append(((records[0].record.label or ("", 0))[0], fields[path].config or 0))
    if len({chain for chain, _ in labels}) == 1:
        labels = [("", number) for _, number in labels]
    elif fields[next(iter(files))].replica is None:
        labels = _with_replicas(labels, list(files), options)
    for (path, records), (chain, number) in zip(files.items(), labels, strict=True):
        found |= {id(x.record): (fields[path].replica or chain, number) for x in records}
    return found


def _by_origins(files: Files, options: ReadOptions) -> dict[int, Label]:
    """The same. Files that were joined under their names are taken apart again."""
    parts: dict[Path, list[Measured]] = defaultdict(list)
    for path, own in files.items():
        for each in own:
            if each.record.origin:
                each = each._replace(path=Path(f"{path.parent}/{each.record.origin}"))
            parts[each.path].append(each)
    everything = [each for own in parts.values() for each in own]
    return {id(x.record): y for x, y in zip(everything, _inferred(parts, options), strict=True)}


def _inferred(files: Files, options: ReadOptions) -> list[Label]:
    everything = [each for own in files.values() for each in own]
    stated = [each.record.label for each in everything if each.record.label is not None]
    if stated and len(stated) < len(everything):
        odd = next(each for each in everything if each.record.label is None)
        raise ValueError(
            f"{odd.place}: nothing says which configuration this is, though it is said of others. "
            "Restore the line that names it, or read this part apart."
        )
    if stated and not _is_a_default(stated, list(files), options):
        options.note("The configurations are numbered within the files.")
        return _with_replicas(stated, [each.path for each in everything], options)
    if len(files) == 1:
        return _within_a_file(everything, options)
    options.note("The configurations are numbered by the names of the files.")
    named = _by_names(files, options)
    _check_fields(files, named, options)
    return [named[each.path] for each in everything]


def _is_a_default(stated: list[Label], paths: list[Path], options: ReadOptions) -> bool:
    """Whether all state one number, as an input file would that nobody has updated."""
    if len(set(stated)) > 1:
        return False
    number = stated[0][1]
    if number == 0:
        return True
    names = {_without_source(path) for path in paths}
    if len({tuple(re.findall(r"\d+", name)) for name in names}) == 1:
        return False
    # Folders above the one that they share may hold that number by chance.
    levels = zip(*(Path(name).parts for name in names), strict=False)
    shared = sum(1 for _ in takewhile(lambda level: len(set(level)) == 1, levels))
    own = ("/".join(Path(name).parts[max(shared - 1, 0) :]) for name in names)
    if all(number in map(int, re.findall(r"\d+", name)) for name in own):
        return False
    options.warn(
        f"The files all state configuration {number}, but their names differ, and are taken to "
        "number the configurations. If they are sources on one, concatenate the files."
    )
    return True


def _with_replicas(stated: list[Label], paths: list[Path], options: ReadOptions) -> list[Label]:
    """`stated`, with short names for its chains. A file's name may show what its content omits."""
    chains = list(dict.fromkeys(chain for chain, _ in stated))
    if len(chains) == 1:
        files = list(dict.fromkeys(paths))
        marks = _marks(list(map(str, files)), REPLICA if chains[0] else REPLICA_OR_RUN)
        names = dict(zip(files, marks, strict=True))
        return [(names[path], number) for path, (_, number) in zip(paths, stated, strict=True)]
    marks = _marks(chains, REPLICA_OR_RUN)
    if len({tuple(re.findall(r"\d+", REPLICA_OR_RUN.sub("", x))) for x in chains}) > 1:
        options.warn(
            f"The gauge fields {listing(chains, 4)} are read as replicas, but differ in more than "
            "a replica's number. If they are separate ensembles, read them apart."
        )
    short = dict(zip(chains, marks if len(set(marks)) == len(chains) else chains, strict=True))
    return [(short[chain], number) for chain, number in stated]


def _marks(names: list[str], mark: re.Pattern[str]) -> list[str]:
    """For each name "r1", "r2", ... by the marks of a replica that vary; else empty."""
    found = [[int(number) for number in mark.findall(name)] for name in names]
    if len(set(map(len, found))) > 1:
        return ["".join(f"r{number}" for number in own[-1:]) for own in found]
    varying = list(dict.fromkeys(x for x in zip(*found, strict=True) if len(set(x)) > 1))
    return ["".join(f"r{column[i]}" for column in varying) for i in range(len(names))]


def _within_a_file(everything: list[Measured], options: ReadOptions) -> list[Label]:
    """Tell the configurations of a concatenated file from the sources of an appended one."""
    asked = options.dims is not None and "config" in options.dims
    if asked and (counted := _within_a_job(everything, options)):
        return counted
    groups: dict[Hashable, int] = {}
    restarts: dict[Hashable, int] = defaultdict(int)
    seen: dict[Hashable, dict[Hashable, dict[Hashable, Measured]]] = defaultdict(dict)
    indices, contents = [], defaultdict(set)
    for each in everything:
        record = each.record
        if each.values is not None:
            earlier = seen[record.field].setdefault((record.name, record.kind), {})
            if earlier and _starts_another(each, earlier, asked):
                restarts[record.field] += 1
                seen[record.field] = {(record.name, record.kind): (earlier := {})}
            earlier[record.source] = each
        indices.append(groups.setdefault((record.field, restarts[record.field]), len(groups)))
        if each.values is not None:
            contents[indices[-1]].add(record.source)
    counts = {index: each.record.count for index, each in zip(indices, everything, strict=True)}
    if len(set(counts.values()) - {None}) == len(groups) > 1:
        options.note("No gauge field is named, so the job's count labels the configurations.")
        return [("", counts[index] or 0) for index in indices]
    if len(groups) == 1:
        path = Path(_without_source(everything[0].path))
        return [("", config_numbers([path])[0][0])] * len(everything)
    if asked or not any(restarts.values()):
        options.note(f"The file holds {len(groups)} configurations with no numbers, so from 0.")
    elif len({frozenset(sources) for sources in contents.values()}) == 1:
        runs = len({(x.record.job, i) for x, i in zip(everything, indices, strict=True)})
        options.warn(
            f"Other jobs repeat the same sources, so the file is read as {len(groups)} "
            "configurations, numbered from 0. "
            + (
                "If they are one, average over config; if not, dims=('config', 't') silences this."
                if runs == len(groups)
                else f"Only if each of its {runs} jobs is another one, give dims=('config', 't')."
            )
        )
    else:
        raise ValueError(
            f"{everything[0].path}: several jobs wrote it, with sources that recur in no pattern, "
            "and it numbers no configuration. Read a file for each configuration with a glob, or "
            "give dims=('config', 't') if each job is another one."
        )
    return [("", index) for index in indices]


def _within_a_job(everything: list[Measured], options: ReadOptions) -> list[Label] | None:
    """Where neither a job nor a gauge field ends a configuration, but the source changes."""
    if {(x.record.job, x.record.field) for x in everything} != {(everything[0].record.job, None)}:
        return None
    channels: dict[Hashable, list[Record]] = defaultdict(list)
    ranks = []
    for _, record, values in everything:
        ranks.append(len(channels[record.name, record.kind]) if values is not None else 0)
        if values is not None:
            channels[record.name, record.kind].append(record)
    sequences = {tuple(record.source for record in own) for own in channels.values()}
    if all(len(set(sources)) == 1 for sources in sequences):
        return None
    if len(sequences) > 1:
        raise ValueError(
            f"{everything[0].path}: its channels have different sources, and nothing shows where a "
            "configuration ends. Read the files that were joined with a glob, or pick with key=."
        )
    size = per_configuration(records := next(iter(channels.values())))
    options.warn(
        "Nothing in the file shows where a configuration ends. By the positions of its sources, it "
        f"is read as {len(records) // size} configurations with {size} each. If that is wrong, "
        "read the files that were joined with a glob, or join them with tail -n +1."
    )
    return [("", rank // size) for rank in ranks]


def _starts_another(each: Measured, earlier: dict[Hashable, Measured], asked: bool) -> bool:
    """Whether a channel that comes again does so on another configuration."""
    record, same = each.record, earlier.get(each.record.source)
    if asked:
        other_job = next(reversed(earlier.values())).record.job != record.job
        return same is not None or (other_job and record.field is None)
    if same is None or record.source is None or same.record.job == record.job:
        return False
    assert each.values is not None
    assert same.values is not None
    return not alike(each.values, same.values)


def _without_source(path: Path) -> str:
    name = re.sub(r" \(\d+\)(?=[^/\\]*$)", "", str(path))  # as a download is renamed
    return _SOURCE.sub(lambda match: re.sub(r"\d", "", match[0]), name)


def _by_names(files: Files, options: ReadOptions) -> dict[Path, Label]:
    """Names may differ in the source, the channels or the series, besides the configuration."""
    names = {path: re.sub(r"\.(gz|bz2|xz)$", "", _without_source(path)) for path in files}
    names = _without_explained_numbers(names, files)
    families: dict[str, list[Path]] = defaultdict(list)
    for path, name in names.items():
        families[re.sub(r"\d+", "0", name)].append(path)
    channels = [
        {each.record.name for path in paths for each in files[path] if each.values is not None}
        for paths in families.values()
    ]
    series = [""] * len(families)
    if sum(map(len, channels)) > len(set().union(*channels)):
        series = _series(families, options)
    labels: dict[Path, Label] = {}
    for letter, paths in zip(series, families.values(), strict=True):
        distinct = {names[path]: path for path in paths}
        numbers, replicas = config_numbers(list(map(Path, distinct)), list(distinct.values()))
        chains = [letter + replica for replica in replicas or [""] * len(numbers)]
        found = dict(zip(distinct, zip(chains, numbers, strict=True), strict=True))
        labels |= {path: found[names[path]] for path in paths}
    if len(set(labels.values())) == 1 and len(families) == 1:
        options.warn("The names differ only in a source or a channel: this is one configuration.")
    return labels


def _without_explained_numbers(names: dict[Path, str], files: Files) -> dict[Path, str]:
    """`names`, less the numbers that have no mark, but that the contents show to be no label."""
    parts = [re.split(r"(\d+)", name) for name in names.values()]
    records = [files[path][0].record for path in names]
    places = range(-2, -min(map(len, parts)), -2)
    columns = {at: [int(own[at]) for own in parts] for at in places}
    columns = {at: column for at, column in columns.items() if len(set(column)) > 1}
    positions = [map(int, re.findall(r"\d+", str(record.source))) for record in records]
    coordinates = list(map(list, zip(*positions, strict=False)))
    channels, fields = [(x.name, x.kind) for x in records], [x.field for x in records]
    explained = [at for at, column in columns.items() if column in coordinates]
    explained += [at for at, column in columns.items() if _fixes(channels, column)]
    rest = [at for at in columns if at not in explained]
    # Of several that remain, a job's number goes, and so does one that changes on one gauge field.
    if chain := [at for at in rest if not re.search(r"(?i)job(id)?[_.-]?$", parts[0][at - 1])]:
        steady = [at for at in chain if records[0].source and _fixes(fields, columns[at])]
        names_fields = steady and _fixes([*zip(*(columns[x] for x in steady), strict=True)], fields)
        explained += [at for at in rest if at not in (steady if names_fields else chain)]
    for own in parts:
        for at in explained:
            own[at] = ""
    return dict(zip(names, map("".join, parts), strict=True))


def _fixes(keys: Sequence[Hashable], values: Sequence[Hashable]) -> bool:
    return len(set(zip(keys, values, strict=True))) == len(set(keys))


def _series(families: Mapping[str, list[Path]], options: ReadOptions) -> list[str]:
    """The letters that tell these outlines of names apart, as in corr.a.100 and corr.b.100."""
    outlines = list(families)
    columns = enumerate(zip(*outlines, strict=False))
    start = next((at for at, column in columns if len(set(column)) > 1), 0)
    letters = [outline[start : start + 1] for outline in outlines]
    if len({x[start + 1 :] for x in outlines}) > 1 or not set(letters) <= set("abcdefgh"):
        first, second, *_ = (paths[0] for paths in families.values())
        raise unlike(first, second)
    options.warn(
        f"The letters {listing(letters)} in the names are read as series of one ensemble, and "
        f"label `replica`. If they mean something else, narrow the glob, or {ADVICE}."
    )
    return letters


def _check_fields(files: Files, named: Mapping[Path, Label], options: ReadOptions) -> None:
    """Hold the names against what the files show of their gauge fields."""
    first: dict[Hashable, Measured] = {}
    for path, own in files.items():
        if len(fields := {each.record.field for each in own}) > 1:
            raise ValueError(
                f"{path} holds {len(fields)} configurations with no numbers, but in a glob the "
                "name numbers one. Concatenate the files, and read the result; or if each is a "
                "stream, mark what tells them apart in the glob with {replica}."
            )
        record = own[0].record
        if record.field is not None and record.source is not None:
            other = first.setdefault(record.field, own[0])
            if named[other.path] != named[path] and other.record.source != record.source:
                options.warn(
                    f"{other.path} and {path} have the same plaquette, like two sources on one "
                    "configuration, which would shrink the errors. If so, concatenate the files."
                )
                return
