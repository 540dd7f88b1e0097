"""The built-in readers, offered through the same hook as any plugin's."""

from xcorrfit.io.hdf5 import Hdf5
from xcorrfit.io.netcdf import NetCdf
from xcorrfit.io.npy import Npy, Npz
from xcorrfit.io.pyerrors import Pyerrors
from xcorrfit.io.text.reader import Text
from xcorrfit.registry.hooks import hookimpl


@hookimpl
def xcorrfit_readers() -> dict[str, type]:
    # From the general to the particular: the last that recognises a file reads it.
    return {
        "text": Text,
        "pyerrors": Pyerrors,
        "npy": Npy,
        "npz": Npz,
        "hdf5": Hdf5,
        "netcdf": NetCdf,
    }
