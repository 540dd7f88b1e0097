"""The public verbs, each in the file of its name."""

from xcorrfit.verbs.autocorrelation import autocorrelation as autocorrelation
from xcorrfit.verbs.average import average as average
from xcorrfit.verbs.bin import bin as bin
from xcorrfit.verbs.compare import compare as compare
from xcorrfit.verbs.correlation import correlation as correlation
from xcorrfit.verbs.derive import derive as derive
from xcorrfit.verbs.effective_mass import effective_mass as effective_mass
from xcorrfit.verbs.fit import fit as fit
from xcorrfit.verbs.fold import fold as fold
from xcorrfit.verbs.from_bootstrap import from_bootstrap as from_bootstrap
from xcorrfit.verbs.from_jackknife import from_jackknife as from_jackknife
from xcorrfit.verbs.gevp import gevp as gevp
from xcorrfit.verbs.jackknife import jackknife as jackknife
from xcorrfit.verbs.joint_fit import joint_fit as joint_fit
from xcorrfit.verbs.mass import mass as mass
from xcorrfit.verbs.per_config import per_config as per_config
from xcorrfit.verbs.regress import regress as regress
from xcorrfit.verbs.save import save as save
from xcorrfit.verbs.scan import scan as scan
from xcorrfit.verbs.stability import stability as stability
from xcorrfit.verbs.summary import summary as summary
from xcorrfit.verbs.symmetrize import symmetrize as symmetrize
from xcorrfit.verbs.synthetic import synthetic as synthetic
from xcorrfit.verbs.table import table as table
from xcorrfit.verbs.to_gvar import to_gvar as to_gvar
