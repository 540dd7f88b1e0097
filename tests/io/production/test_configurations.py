"""Sources, configurations and replicas are told apart."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.production.writers import (
    HIREP_START,
    chroma,
    chroma_pair,
    ensemble,
    file_of,
    hirep,
    milc,
    sfcf,
    tmlqcd,
)
from xcorrfit import read

VALUES = ensemble(6)
PIONS = VALUES[:, 0]
PAIRS = PIONS.reshape(3, 2, -1).mean(axis=1)
SOURCES = {
    "milc": (lambda rows, n, t0: milc(rows, job=n, t0=t0), "PION*"),
    "chroma": (lambda rows, n, t0: chroma(chroma_pair(rows, t0), 0.5 + n / 1e4), "gamma_value_15"),
    "tmlqcd": (lambda rows, n, t0: tmlqcd(rows), "PP"),
}


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("milc", "corr_t{t0}.{n}"),
        ("milc", "corr.{n}.{t0}"),
        ("chroma", "hadspec_{n}_x0y0z0t{t0}.xml"),
        ("tmlqcd", "onlinemeas.s{t0:03}.{n:06}"),
    ],
)
def test_a_file_for_each_source(code, name, save, tmp_path):
    write, key = SOURCES[code]
    for i, rows in enumerate(VALUES):
        n, t0 = 100 + i // 2, 8 * (i % 2)
        save(write(rows, n, t0), name.format(n=n, t0=t0))
    data = read(tmp_path / "*", key=key)
    assert data["config"].values.tolist() == [100, 101, 102]
    assert_allclose(data, PAIRS)
    with pytest.warns(UserWarning, match="this is one configuration"):
        assert_allclose(read(tmp_path / "*100*", key=key), PAIRS[:1])


@pytest.mark.parametrize("code", ["milc", "chroma"])
def test_sources_appended_to_a_file(code, save, tmp_path):
    write, key = SOURCES[code]
    files = [write(VALUES[2 * n], n, 0) + write(VALUES[2 * n + 1], n, 8) for n in range(3)]
    paths = [save(contents, f"corr.{n}") for n, contents in enumerate(files)]
    assert_allclose(read(paths[0], key=key), PAIRS[:1])
    assert_allclose(read(paths, key=key), PAIRS)
    assert_allclose(read(save("".join(files)), key=key, dims=("config", "t")), PAIRS)


def test_milc_asks_where_one_file_leaves_it_open(save):
    one_job = save(milc(VALUES[0]) + milc(VALUES[1]))
    with pytest.warns(UserWarning, match="averaged as a source.*dims="):
        assert_allclose(read(one_job, key="PION*"), PAIRS[:1])
    assert_allclose(read(one_job, key="PION*", dims=("config", "t")), PIONS[:2])
    with pytest.warns(UserWarning, match="read as 2 configurations"):
        read(save(milc(VALUES[0], job=1) + milc(VALUES[1], job=2)))
    moving = save("".join(milc(VALUES[i], job=i, t0=t0) for i, t0 in enumerate([0, 5, 5, 3])))
    with pytest.raises(ValueError, match="recur in no pattern"):
        read(moving)
    assert_allclose(read(moving, key="PION*", dims=("config", "t")), PIONS[:4])


def test_a_job_that_ran_twice_counts_once(save):
    log = HIREP_START + hirep(VALUES[0], 10) + hirep(VALUES[1], 20, 2)
    with pytest.warns(UserWarning, match="is a copy of .*line 12, and counts once"):
        data = read(save(log + HIREP_START + hirep(VALUES[1], 20)), key="g5")
    assert_allclose(data, PIONS[:2])


def test_logs_of_two_jobs_on_one_chain_are_no_replicas(save):
    logs = [save(HIREP_START + hirep(VALUES[i], 10), f"out_10_run{i}") for i in (0, 1)]
    with pytest.warns(UserWarning, match="averaged, as noise vectors"):
        assert_allclose(read(logs, key="g5"), PAIRS[:1])


def test_uneven_sources_are_said(save):
    first = save(milc(VALUES[0]) + milc(VALUES[1], t0=8), "corr.1")
    with pytest.warns(UserWarning, match="from 1 to 2 sources"):
        data = read([first, save(milc(VALUES[2]), "corr.2")], key="PION*")
    assert_allclose(data, [PAIRS[0], PIONS[2]])


@pytest.mark.parametrize(
    ("write", "name", "replicas"),
    [
        (lambda x, r, n: sfcf(x, n, f"test_r{r}"), "out{n}{r}", ["r0", "r1"]),
        (lambda x, r, n: HIREP_START + hirep(x, n, run=f"run{r}"), "out{n}{r}", ["r0", "r1"]),
        (lambda x, r, n: file_of("mesons", x, n), "A1r{r}.{n}.mesons.dat", ["r0", "r1"]),
        (lambda x, r, n: tmlqcd(x), "rep{r}/onlinemeas.{n}", ["r0", "r1"]),
        (
            lambda x, r, n: milc(x, header=f"series: {'ab'[r]}\ntrajectory: {n}\n"),
            "out{n}{r}",
            ["a", "b"],
        ),
    ],
)
def test_replicas(write, name, replicas, save):
    links = [(r, n) for r in (0, 1) for n in (1, 2, 3)]
    paths = [
        save(write(rows, r, n), name.format(r=r, n=n))
        for rows, (r, n) in zip(VALUES, links, strict=True)
    ]
    data = next(iter(read(paths).values()))
    assert data["replica"].values.tolist() == np.repeat(replicas, 3).tolist()
    assert data["config_number"].values.tolist() == [1, 2, 3] * 2
    assert_allclose(data, PIONS)


def test_names_that_differ_in_a_word(save):
    series = [save(milc(VALUES[i]), f"corr.{'aabb'[i]}{i % 2 + 1}") for i in range(4)]
    with pytest.warns(UserWarning, match="letters a, b"):
        assert read(series)["replica"].values.tolist() == list("aabb")
    kaons = [save(milc(VALUES[i + 4], names=["KAON"]), f"kaon.{i + 1}") for i in range(2)]
    both = read(series[:2] + kaons)
    assert_allclose(both["KAON_p000"], PIONS[4:])
    assert_allclose(both["PION_5_p000"], PIONS[:2])
    with pytest.raises(ValueError, match="differ in more than a number"):
        read([series[0], save(milc(VALUES[5]), "loose.1")])


def test_other_ensembles_are_not_mixed_in_silence(save):
    other = hirep(VALUES[1], 1).replace("b2.0", "b2.2")
    with pytest.warns(UserWarning, match="separate ensembles"):
        read(save(hirep(VALUES[0], 1) + other))
    larger = HIREP_START.replace("x8", "x12") + hirep(VALUES[1], 2)
    with pytest.raises(ValueError, match="lattice is 12x12x12x16, but 8x8x8x16"):
        read(save(HIREP_START + hirep(VALUES[0], 1) + larger))


def test_a_missing_channel_is_nan_and_said(save):
    path = save(hirep(VALUES[0], 1) + hirep(VALUES[1, :1], 2, 2))
    with pytest.warns(UserWarning, match="missing from configuration 2"):
        assert read(path)["DEFAULT_SEMWALL/TRIPLET/g1/mass_-0.9"][1].isnull().all()
    with pytest.warns(UserWarning, match="nothing that key= picks: configuration 2"):
        assert read(path, key="g1").sizes["config"] == 1


def test_a_number_that_nobody_updated(save):
    header = "trajectory: 7\n"
    paths = [save(milc(VALUES[n], header=header), f"run7/out/corr.{n}0") for n in (1, 2)]
    with pytest.warns(UserWarning, match="all state configuration 7"):
        assert read(paths)["config"].values.tolist() == [10, 20]
    jobs = [save(milc(VALUES[n], t0=n, header=header), f"cfg7/job{n}/out/corr") for n in (1, 2)]
    assert read(jobs)["config"].values.tolist() == [7]


def test_concatenated_files_in_a_glob_are_refused(save):
    paths = [save(tmlqcd(VALUES[n]) + tmlqcd(VALUES[n + 2]), f"all.{n}") for n in (0, 1)]
    with pytest.raises(ValueError, match="holds 2 configurations with no numbers"):
        read(paths)


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("milc", "Job{job}_a{number:06}_t{t0}"),
        ("chroma", "hadspec_{number}.xml{source}"),
        ("chroma", "hadspec.{number}.0.0.0.{t0}.xml"),
    ],
)
def test_numbers_in_names_that_count_jobs_or_sources(code, name, save, tmp_path):
    write, key = SOURCES[code]
    for i, rows in enumerate(VALUES):
        number = 100 + i // 2
        own = name.format(job=7000 + i, number=number, source=i % 2, t0=2 * i)
        save(write(rows, number, 2 * i), own)
    found = read(tmp_path / "*", key=key)
    assert_allclose(found.real, PAIRS)
    assert list(found["config"]) == [100, 101, 102]


def test_a_file_for_each_mass_and_configuration(save, tmp_path):
    for i, rows in enumerate(VALUES):
        save(milc(rows, names=[f"PION_m{i % 2}"]), f"corr_m0.0{i % 2 + 1}.{100 + i // 2}")
    assert_allclose(read(tmp_path / "*").to_dataarray().real, [PIONS[0::2], PIONS[1::2]])
    found = read(tmp_path / "*", key="PION_m1*")
    assert_allclose(found.real, PIONS[1::2])
    assert list(found["config"]) == [100, 101, 102]


def test_a_rejected_update_leaves_the_numbers_in_the_names(save, tmp_path):
    for i, rows in enumerate(VALUES):
        save(chroma(chroma_pair(rows), 0.5 + max(i, 1) / 1e4), f"r{i // 3}/hadspec.{i % 3 + 1}.xml")
    assert_allclose(read(tmp_path / "*/*", key="gamma_value_15").real, PIONS)


def joined(starts, job=lambda i: 7, header="", first=0):
    rows = enumerate(zip(VALUES[first:], starts, strict=False))
    return "".join(milc(x, job=job(i), t0=t0, header=header) for i, (x, t0) in rows)


@pytest.mark.parametrize("header", ["", "trajectory: 0\n"])
@pytest.mark.parametrize(
    ("starts", "size"),
    [
        ([0, 5, 10, 15, 4, 9], 1),
        ([3, 14, 3, 7, 0, 9], 1),
        ([0, 8, 3, 11, 14, 6], 2),
        ([0, 3, 5, 0, 3, 5], 3),
    ],
)
def test_milc_joined_with_moving_sources_and_one_job(starts, size, header, save):
    path = save(joined(starts, header=header))
    with pytest.warns(UserWarning, match="comes 6 times.*averaged as a source.*dims="):
        assert_allclose(read(path, key="PION*"), PIONS.mean(axis=0, keepdims=True))
    with pytest.warns(UserWarning, match=f"{6 // size} configurations with {size} each"):
        data = read(path, key="PION*", dims=("config", "t"))
    assert_allclose(data, PIONS.reshape(-1, size, 16).mean(axis=1))


@pytest.mark.parametrize("dims", [None, ("config", "t")])
@pytest.mark.parametrize(("step", "job"), [(5, lambda i: 7), (5, int), (8, int)])
def test_milc_joined_within_a_glob(step, job, dims, save, tmp_path):
    for n in range(3):
        save(joined([n, n + step], job, first=2 * n), f"part.1{n}0")
    with pytest.warns(UserWarning, match="comes 2 times in .*part.100"):
        assert_allclose(read(tmp_path / "part.*", key="PION*", dims=dims), PAIRS)
    assert_allclose(read(tmp_path / "part.{config}", key="PION*"), PAIRS)


def test_milc_with_several_configurations_in_each_job(save):
    path = save(joined([0, 5, 10, 15, 4, 9], lambda i: i // 2))
    with pytest.warns(UserWarning, match="comes 2 times"):
        assert_allclose(read(path, key="PION*", dims=("config", "t")), PAIRS)


@pytest.mark.parametrize("code", ["milc", "tmlqcd", "chroma"])
def test_s_may_be_a_stream(code, save, tmp_path):
    write, key = SOURCES[code]
    for i, rows in enumerate(VALUES):
        save(write(rows, i, 2 * i), f"corr_s{i % 2}.{i // 2}")
    with pytest.warns(UserWarning, match=r"corr_s0.0 and .*corr_s1.0 are averaged.*\{replica\}"):
        assert_allclose(read(tmp_path / "*", key=key), PAIRS)
    streams = read(tmp_path / "corr_s{replica}.*", key=key)
    assert streams["replica"].values.tolist() == list("000111")
    assert_allclose(streams, PIONS[[0, 2, 4, 1, 3, 5]])
    if code != "chroma":
        assert_allclose(read(tmp_path / "corr_s*.{config}", key=key), PAIRS)


def test_one_plaquette_shows_that_s_is_a_source(save, tmp_path):
    write, key = SOURCES["chroma"]
    for i, rows in enumerate(VALUES):
        save(write(rows, i // 2, 2 * i), f"corr_s{i % 2}.{i // 2}")
    assert_allclose(read(tmp_path / "*", key=key), PAIRS)


def test_streams_that_state_the_same_update(save):
    files = [chroma(chroma_pair(VALUES[i], i), 0.5 + i / 1e4, update=10) for i in (0, 1)]
    with pytest.warns(UserWarning, match="plaquettes differ"):
        read([save(x, f"{name}/hadspec.xml") for x, name in zip(files, "ab", strict=True)])


@pytest.mark.parametrize("field", ["sink_type", "gb_baryon_sink", "quark_content", "spin_taste"])
def test_milc_baryons_that_share_a_key(field, save):
    files = [milc(VALUES[i]).replace("momentum:", f"{field}: {i}\nmomentum:") for i in (0, 1)]
    with pytest.warns(UserWarning, match="share a name"):
        data = read(save("".join(files)), key="PION*")
    assert_allclose(data.to_dataarray()[:, 0], PIONS[:2])


def test_chroma_with_a_meson_spectrum_beside_hadspec(save):
    hadspec = chroma(chroma_pair(VALUES[0])).partition("\n")[2]
    other = hadspec.replace("hadspec", "MesonSpectrum").replace("gamma_value", "sink_particle")
    with pytest.warns(UserWarning, match="Left out <MesonSpectrum>"):
        data = read(save(f"<chroma>{other}{hadspec}</chroma>"), key="gamma_value_15")
    assert_allclose(data, PIONS[:1])
