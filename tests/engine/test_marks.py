"""A doubt of `fold`, `symmetrize` or `gevp` reaches a later fit, however the data is held."""

import pickle

import dask
import numpy as np
import pytest
import xarray as xr

import xcorrfit

pytestmark = pytest.mark.filterwarnings("ignore:The two halves", "ignore:The matrix is not")

GOOD = xcorrfit.synthetic(40, t=range(32), period=32, spread=0.02)
BAD = GOOD.roll(t=1)
BOTH = xr.concat([GOOD, BAD], "p").assign_coords(p=[0.0, 0.2])
QUICK = {"t": (4, 10), "errors": "hessian", "n_calibration": 0}


@pytest.fixture(params=["eager", "chunked", "loaded"])
def folded(request):
    def fold(data):
        if request.param == "eager":
            return data.corrfit.fold()
        lazy = data.chunk({"config": 20, "p": 1} if "p" in data.dims else {}).corrfit.fold()
        return lazy.compute() if request.param == "loaded" else lazy

    return fold


def doubted(data, name="halves_disagree"):
    return data.corrfit.fit("exp", **QUICK).corrfit.table().doubts.str.contains(name).tolist()


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (lambda x: x, [False, True]),
        (lambda x: x.sel(p=0.0), [False]),
        (lambda x: x.sel(p=0.2, t=slice(3, 12)), [True]),
        (lambda x: x.isel(p=[1, 0]).transpose(), [True, False]),
        (lambda x: x.isel(p=1, drop=True), [True]),
        (lambda x: x.assign_coords(p=["a", "b"]), [True, True]),
        (lambda x: x.corrfit.bin(2), [False, True]),
        (lambda x: x.corrfit.jackknife().corrfit.from_jackknife(), [False, True]),
        (lambda x: xr.Dataset({"x": x, "y": GOOD.sel(t=x.t)}), [False, True, False]),
        (lambda x: xr.concat([x, GOOD.sel(t=x.t).expand_dims(p=[1])], "p"), [False, True, False]),
        (lambda x: pickle.loads(pickle.dumps(x.copy())), [False, True]),
    ],
)
def test_a_doubt_follows_its_own_channel(folded, step, expected):
    assert doubted(step(folded(BOTH))) == expected


@pytest.mark.parametrize("held", [xr.DataArray.compute, lambda x: x.chunk(p=1)])
@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (lambda x: -x.real.astype(float), [False, True]),
        (lambda x: (x + 2 * x).where(x.t > 2).sel(p=[0.2, 0.0]), [True, False]),
        (lambda x: x.mean("p"), [True]),
        (lambda x: (2 * x).corrfit.bin(2) / 2, [False, True]),
    ],
)
def test_a_doubt_survives_arithmetic(held, step, expected, tmp_path):
    data = step(held(BOTH).corrfit.fold())
    assert doubted(data) == expected
    data.corrfit.save(tmp_path / "data.nc")
    assert doubted(xr.load_dataarray(tmp_path / "data.nc")) == expected


def test_each_variable_of_a_tree_has_its_own_doubt_in_a_file_too(folded, tmp_path):
    tree = folded(xr.DataTree.from_dict({"A": xr.Dataset({"good": GOOD, "bad": BAD})}))
    assert doubted(tree) == [False, True]
    tree.corrfit.save(tmp_path / "folded.nc")
    assert doubted(xr.load_datatree(tmp_path / "folded.nc")) == [False, True]


def test_a_doubt_reaches_every_kind_of_result(folded):
    data, few = folded(BOTH), {"n_calibration": 19}
    masses = data.corrfit.effective_mass()
    assert (masses.warnings & 1024 > 0).values.tolist() == [False, True]
    fit = data.corrfit.fit("cosh", t=(4, 10), **few)
    results = [
        data.corrfit.scan("cosh", t_min=[4, 5], t_max=10, **few).corrfit.average(),
        xcorrfit.derive(lambda x: x.energy.isel(state=0), fit),
        data.to_dataset(name="a").corrfit.joint_fit({"a": "cosh"}, t=(4, 10), **few),
    ]
    for result in results:
        assert result.corrfit.table().doubts.str.contains("halves").tolist() == [False, True]
    energies = fit.corrfit.per_config().energy.isel(state=0)
    line = xcorrfit.regress(energies, "constant", over="p", **few)
    assert "fold averaged disagree" in line.corrfit.summary()


def test_chunked_data_is_checked_when_it_is_computed_and_not_before():
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = BAD.chunk().corrfit.fold()
        lazy.corrfit.bin(2).corrfit.fit("cosh", **QUICK)
    with pytest.warns(UserWarning, match="halves disagree"):
        loaded = lazy.compute()
    with dask.config.set(scheduler=refuse):
        assert doubted(loaded) == [True]


def test_data_that_was_computed_elsewhere_is_checked_again():
    lazy = BOTH.chunk(p=1).corrfit.fold()
    loaded = lazy.copy(data=pickle.loads(pickle.dumps(lazy.data)).compute())
    assert doubted(loaded) == [False, True]


def test_samples_are_compared_with_their_true_errors(folded):
    noisy = xcorrfit.synthetic(40, t=range(32), period=32, spread=0.3)
    samples = xr.concat([noisy, BAD], "p").corrfit.jackknife()
    for given in (samples, samples.drop_attrs()):
        restored = folded(given).corrfit.from_jackknife()
        assert doubted(restored) == [False, True]
        assert doubted(2 * restored)[0] is False


def test_a_doubt_that_was_withdrawn_stays_so_once_the_check_has_run():
    noisy = xcorrfit.synthetic(40, t=range(32), period=32, spread=0.3)
    lazy = noisy.corrfit.jackknife().drop_attrs().chunk().corrfit.fold()
    assert doubted(lazy) == [True]
    assert doubted(2 * lazy.corrfit.from_jackknife()) == [False]


def test_sound_data_is_left_unmarked():
    assert GOOD.corrfit.fold().attrs == GOOD.attrs


def matrix(sign):
    t, z = np.arange(14), np.array([[1, 0.7], [0.8, -0.4]])
    x = np.einsum("is,js,ts->tij", z, z, np.exp(-np.outer(t, [0.3, 0.6])))
    x = x * (1 + 0.01 * np.random.default_rng(0).normal(size=(40, 14, 2, 2)))
    labels = {"source": ["a", "b"], "sink": ["a", "b"], "t": t}
    return xr.DataArray(x * [[1, sign], [1, 1]], labels, ("config", "t", "source", "sink"))


@pytest.mark.parametrize("held", [xr.DataArray.compute, lambda x: x.chunk(source=1)])
@pytest.mark.parametrize("sign", [1, -1, 1.2, 1j])
def test_a_matrix_that_is_not_hermitian_is_doubted(held, sign, recwarn):
    data, wrong = held(matrix(sign)), sign != 1
    symmetric = data.corrfit.symmetrize()
    assert doubted(symmetric, "not_hermitian") == [wrong]
    assert any("source='a', sink='b'" in str(x.message) for x in recwarn) == wrong
    assert doubted(symmetric.sel(source="b", sink="b"), "not_hermitian") == [False]
    for given in (data, symmetric):
        assert doubted(given.corrfit.gevp(1, 3), "not_hermitian") == [wrong, wrong]


def test_an_imaginary_matrix_is_called_one():
    with pytest.warns(UserWarning, match="on its diagonal, the signal is in the imaginary part"):
        (1j * matrix(1)).corrfit.symmetrize()


@pytest.mark.filterwarnings("ignore:The GEVP")
@pytest.mark.parametrize("held", [xr.DataArray.compute, xr.DataArray.chunk])
def test_a_noisy_metric_is_doubted(held):
    data = matrix(1).corrfit.symmetrize()
    noise = np.random.default_rng(1).normal(size=(40, 14, 1, 1))
    noisy = held(data + 0.5 * (noise - noise.mean(axis=0)) * np.eye(2))
    assert doubted(noisy.corrfit.gevp(2), "noisy_metric") == [True, True]
    assert doubted(held(data).corrfit.gevp(2), "noisy_metric") == [False, False]
