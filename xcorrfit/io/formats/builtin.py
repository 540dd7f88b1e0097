"""The built-in readers, offered through the same hook as any plugin's."""

from xcorrfit.io.formats.hdf5 import Hdf5
from xcorrfit.io.formats.netcdf import NetCdf
from xcorrfit.io.formats.npy import Npy, Npz
from xcorrfit.io.formats.pyerrors import Pyerrors
from xcorrfit.io.formats.text import Text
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
