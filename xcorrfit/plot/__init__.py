"""Plots, drawn with matplotlib (the extra `plot`).

Each takes a correlator with the options of the verb of the same name, or the result of that verb,
and returns the axes. Operators, batch dims and the nodes of a tree are drawn as separate series.
"""

from xcorrfit.plot.effective import effective_mass
from xcorrfit.plot.fits import fit
from xcorrfit.plot.matrices import correlation, eigenvalues
from xcorrfit.plot.scans import scan
from xcorrfit.plot.stabilities import stability

__all__ = ["correlation", "effective_mass", "eigenvalues", "fit", "scan", "stability"]
