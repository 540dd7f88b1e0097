"""Three-point functions of several separations become one array."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.layouts import correlator
from xcorrfit.io.read import read

PLATEAUS = {T: correlator(9, T + 1, seed=T, mass=0) for T in (8, 12, 10)}
EXPECTED = [np.pad(PLATEAUS[T], [(0, 0), (0, 12 - T)], constant_values=np.nan) for T in (8, 10, 12)]


@pytest.mark.parametrize("chunks", [None, {"t": 5, "config": 4}])
@pytest.mark.parametrize("kind", ["hdf5", "transposed", "text"])
def test_separations_are_padded(tmp_path, kind, chunks):
    path = tmp_path / "data"
    if kind == "text":
        rows = (f"V{T} {' '.join(map(str, x))}\n" for T in PLATEAUS for x in PLATEAUS[T])
        path.write_text("".join(rows))
    else:
        with h5py.File(path, "w") as file:
            file.update({f"V{T}": x if kind == "hdf5" else x.T for T, x in PLATEAUS.items()})
    found = read(path, key="V{separation}", chunks=chunks).transpose("separation", "config", "t")
    assert_array_equal(found["separation"], [8, 10, 12])
    assert_array_equal(found, EXPECTED)
    assert_array_equal(found[0, 2, 12:2:-3], EXPECTED[0][2, 12:2:-3])


def test_configurations_are_never_padded_by_position(tmp_path):
    np.savez(tmp_path / "a.npz", V8=correlator(20, 12), V10=correlator(17, 12))
    with pytest.raises(ValueError, match=r"'V10' has shape \(17, 12\)"):
        read(tmp_path / "a.npz", key="V{separation}")


def test_the_vertices_of_corrfitter(reference_data):
    found = read(reference_data / "etas-Ds.h5", key="3ptT{separation}")
    assert list(found["separation"]) == [15, 16]
    with h5py.File(reference_data / "etas-Ds.h5") as file:
        for T in (15, 16):
            assert_array_equal(found.sel(separation=T).dropna("t"), file[f"3ptT{T}"])
