"""Plots, drawn with matplotlib.

Each takes a correlator with the options of the verb of the same name, or the result of that verb,
and returns the axes. Operators, batch dims and the nodes of a tree are drawn as separate series.
"""

from xcorrfit.plot.correlation import correlation
from xcorrfit.plot.effective_mass import effective_mass
from xcorrfit.plot.eigenvalues import eigenvalues
from xcorrfit.plot.fit import fit
from xcorrfit.plot.ratio import ratio
from xcorrfit.plot.scan import scan
from xcorrfit.plot.stability import stability

__all__ = ["correlation", "effective_mass", "eigenvalues", "fit", "ratio", "scan", "stability"]
