"""The built-in readers, offered through the same hook as any plugin's."""

from xcorrfit.io.formats.chroma import Chroma
from xcorrfit.io.formats.hdf5 import Hdf5
from xcorrfit.io.formats.hirep import HiRep
from xcorrfit.io.formats.mesons import Mesons
from xcorrfit.io.formats.milc import Milc
from xcorrfit.io.formats.ms5_xsf import Ms5Xsf
from xcorrfit.io.formats.netcdf import NetCdf
from xcorrfit.io.formats.npy import Npy, Npz
from xcorrfit.io.formats.pyerrors import Pyerrors
from xcorrfit.io.formats.sfcf import Sfcf
from xcorrfit.io.formats.text import Text
from xcorrfit.io.formats.tmlqcd import TmLqcd
from xcorrfit.io.formats.xlsx import Xlsx
from xcorrfit.registry.hooks import hookimpl


@hookimpl
def xcorrfit_readers() -> dict[str, type]:
    # From the general to the particular: the last that recognises a file reads it.
    return {
        "text": Text,
        "milc": Milc,
        "hirep": HiRep,
        "chroma": Chroma,
        "tmlqcd": TmLqcd,
        "sfcf": Sfcf,
        "ms5_xsf": Ms5Xsf,
        "mesons": Mesons,
        "pyerrors": Pyerrors,
        "npy": Npy,
        "npz": Npz,
        "xlsx": Xlsx,
        "hdf5": Hdf5,
        "netcdf": NetCdf,
    }
