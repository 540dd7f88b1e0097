"""Files as lattice codes, pandas and spreadsheets write them."""

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.io.layouts import correlator
from xcorrfit.io.read import read

PION, RHO = correlator(8, 12), correlator(8, 12, seed=1, mass=0.7)
IMAG = PION * np.random.default_rng(2).normal(size=PION.shape) / 100
COMPLEX = PION + 1j * IMAG
CONFIGS = list(range(100, 180, 10))
PLAQUETTE = 0.58 + RHO[:, 0] / 100
FRAME = pd.DataFrame({"cfg": np.repeat(CONFIGS, 12), "t": [*range(12)] * 8, "C": PION.ravel()})
WIDE = pd.DataFrame(PION).add_prefix("t")


def block(i, form):
    pairs = enumerate(zip(PION[i], IMAG[i], strict=True))
    return "".join(form.format(c=CONFIGS[i], s="ab"[i // 4], t=t, x=x, y=y) for t, (x, y) in pairs)


def long(form, above="", below=""):
    return "".join(above.format(CONFIGS[i]) + block(i, form + "\n") + below for i in range(8))


def wide(form):
    def row(values):
        return " ".join(map(str, values))

    return "".join(
        form.format(c=c, s="ab"[i // 4], pion=row(PION[i]), rho=row(RHO[i])) + "\n"
        for i, c in enumerate(CONFIGS)
    )


HIREP = "[MAIN][0]conf #{c} mass=-0.75 DEFAULT_SEMWALL TRIPLET "
REAL = {
    "HiRep's lines": wide(HIREP + "g5= {pion}"),
    "labels before the row": wide("run1_n{c} -0.75 g5 {pion}"),
    "assignments": long("cfg={c} t={t} C={x}"),
    "spaced assignments": long("x0 = {t:3}, f_P = {x}", above="Configuration no {}\n"),
    "colons": long("{t}: {x}"),
    "Grace": long("{t} {x}", below="&\n"),
    "a hopping parameter first": long("0.135 {c} {t} {x}"),
    "blocks of values": long("{x}", below="\n"),
    "commented blocks of values": long("{x}", above="# cfg {}\n"),
    "times as words": "".join(f"C({t}) {' '.join(map(str, x))}\n" for t, x in enumerate(PION.T)),
    "streams": wide("{s}.{c} {pion}"),
    "stacked streams": long("{s}{c} {t} {x}"),
    "unstacked by pandas": FRAME.set_index(["cfg", "t"]).unstack().to_csv(),
    "t in the corner": "t " + " ".join(map(str, range(12))) + "\n" + wide("{c} {pion}"),
    "a plaquette beside the times": WIDE.assign(plaq=PLAQUETTE).to_csv(index=False),
    "and a number": WIDE.assign(cfg=CONFIGS, beta=1.9, plaq=PLAQUETTE).to_csv(index=False),
    "a mean beside the configurations": pd.DataFrame(PION.T)
    .add_prefix("cfg")
    .assign(mean=PION.mean(axis=0), err=PION.std(axis=0))
    .rename_axis("t")
    .to_csv(),
    "another name for t": FRAME.set_axis(["conf", "t_sep", "C2"], axis=1).to_csv(index=False),
    "another name for config": FRAME.set_axis(["MDTU", "t", "C"], axis=1).to_csv(index=False),
    "the extent beside t": FRAME.assign(T=24, r=3).to_csv(index=False),
}
WITH_IMAGINARY = {
    "Chroma": "8 12 1 24 1\n" + long("{t} {x} {y}"),
    "signed momenta": long("{t} +0 +0 +0 {x:+} {y:+}"),
    "blocks of pairs": long("{x} {y}", above="# cfg {}\n"),
    "MATLAB": long("{t},{x}{y:+}i"),
    "Julia": long("{t}\t{x} {y:+}im").replace(" +", " + ").replace(" -", " - "),
}


@pytest.mark.parametrize("name", [*REAL, *WITH_IMAGINARY])
def test_text_opens_as_it_is(name, save):
    found = read(save((REAL | WITH_IMAGINARY)[name]))
    assert found.dims == ("config", "t")
    assert_array_equal(found, PION if name in REAL else COMPLEX)
    assert_array_equal(found["t"], range(12))
    assert "period" not in found.coords


def test_a_column_beside_the_times_is_kept(save):
    assert_array_equal(read(save(REAL["and a number"]))["plaq"], PLAQUETTE)


@pytest.mark.parametrize("start", [HIREP, "{c} "])
def test_a_row_for_each_channel(start, save):
    found = read(save(wide(f"{start}g5= {{pion}}\n{start}g1= {{rho}}")))
    assert_array_equal(found["config"], CONFIGS)
    assert_array_equal(found, np.stack([PION, RHO], axis=-1))


def test_a_mass_before_the_row_is_no_time(save):
    path = save(wide("{c} 0.135 {pion}"))
    with pytest.raises(ValueError, match=r"always 0\.135.*columns=\('config', '_'\)"):
        read(path)
    assert_array_equal(read(path, columns=("config", "_")), PION)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (long("{x}", below="\n").rsplit("\n", 4)[0] + "\n", "line 101: the last block"),
        (FRAME.set_axis(["cfg", "a", "b"], axis=1)[::12].to_csv(index=False), "plainly the time"),
        (long("{t} -{x} -{x}"), "too like a correlator"),
        ("".join(f"a {' '.join(map(str, x))}\n" for x in PION.T), "change from row to row"),
        (
            "".join(f"# t = {t}\n0 1.{t}1\n1 1.{t}2\n2 1.{t}3\n" for t in (0, 1, 2)),
            "each block stands under a time",
        ),
        (pd.DataFrame(PION, [1.0, 10, 115, 2, 31, 4, 55, 9]).to_csv(header=False), "do not count"),
    ],
    ids=[
        "cut block",
        "no time",
        "two negative correlators",
        "tagged times",
        "blocks",
        "order of ls",
    ],
)
def test_refusals(contents, message, save):
    with pytest.raises(ValueError, match=message):
        read(save(contents))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.vstack([PION.mean(axis=0), PION]), "Configuration 0 is the mean of the others"),
        (np.column_stack([PION, [0.135] * 8]), "At t = 12 the configurations all have 0.135"),
        ([np.roll(row, 3 * i) for i, row in enumerate(PION)], "peak at different times"),
        (np.vstack([PION, RHO]), "jump at configuration 8"),
    ],
    ids=["mean", "label", "sources", "two correlators"],
)
def test_warnings(values, message, tmp_path):
    np.save(tmp_path / "a.npy", values)
    with pytest.warns(UserWarning, match=message):
        read(tmp_path / "a.npy", dims=("config", "t"))


def write_hdf5(path, datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)
    return path


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize(
    ("datasets", "values"),
    [
        ({"pion": np.stack([PION, IMAG], axis=-1)}, COMPLEX),
        ({f"pion/{c}": row for c, row in zip(CONFIGS, PION, strict=True)}, PION),
        ({f"{c}/pion": row for c, row in zip(CONFIGS, PION, strict=True)}, PION),
        ({f"pion/t{t}": column for t, column in enumerate(PION.T)}, PION),
        ({"pion": PION, "time": CONFIGS}, PION),
    ],
    ids=["parts", "numbered datasets", "numbered groups", "a dataset per time", "Monte Carlo time"],
)
def test_hdf5_opens_as_it_is(datasets, values, chunks, tmp_path):
    found = read(write_hdf5(tmp_path / "a.h5", datasets), chunks=chunks)
    assert_array_equal(found.transpose("config", "t"), values)
    assert_array_equal(found["t"], range(12))


def test_a_small_second_operator_is_no_imaginary_part(tmp_path):
    np.save(tmp_path / "a.npy", np.stack([PION, -RHO / 1000], axis=-1))
    assert read(tmp_path / "a.npy").shape == (8, 12, 2)


@pytest.mark.parametrize(
    ("name", "contents", "values"),
    [
        ("pion.{c}", lambda i: block(i, "{x} {y}\n"), COMPLEX),
        ("pion.{c}", lambda i: f"{CONFIGS[i]}{block(i, ' {x}')}\n", PION),
        ("pion.x{source}t{source}.{c}", lambda i: block(i, "{t} {x}\n"), PION),
    ],
    ids=["pairs", "numbered row", "moving source"],
)
def test_a_text_file_for_each_configuration(name, contents, values, save, tmp_path):
    for i, c in enumerate(CONFIGS):
        save(contents(i), name.format(c=c, source=5 * i % 12))
    found = read(tmp_path / "pion*")
    assert_array_equal(found, values)
    assert_array_equal(found["config"], CONFIGS)


@pytest.mark.parametrize(
    ("name", "key"), [("conf_{c}/pion", None), ("{c}/pion", None), ("sx{i}st{i}/pion", "pion")]
)
def test_hdf5_paths_that_differ_between_files(name, key, tmp_path):
    for i, c in enumerate(CONFIGS):
        write_hdf5(tmp_path / f"{c}.h5", {name.format(c=c, i=i): PION[i], "momentum": [0, 0, 1]})
    assert_array_equal(read(tmp_path / "*.h5", key=key), PION)
