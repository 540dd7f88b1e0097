"""The built-in models and functions, offered through the same hooks as any plugin's."""

from xcorrfit.correlations.full import Full
from xcorrfit.correlations.markov import Markov
from xcorrfit.correlations.pentadiagonal import Pentadiagonal
from xcorrfit.correlations.smoothed import Smoothed
from xcorrfit.correlations.svdcut import SvdCut
from xcorrfit.correlations.tridiagonal import Tridiagonal
from xcorrfit.correlations.truncated import Truncated
from xcorrfit.correlations.uncorrelated import Uncorrelated
from xcorrfit.functions.constant import Constant
from xcorrfit.functions.exponentials import Cosh, Exp, Sinh
from xcorrfit.functions.three_point import ThreePoint
from xcorrfit.registry.hooks import hookimpl


@hookimpl
def xcorrfit_correlation_models() -> dict[str, type]:
    return {
        "uncorrelated": Uncorrelated,
        "full": Full,
        "tridiagonal": Tridiagonal,
        "pentadiagonal": Pentadiagonal,
        "smoothed": Smoothed,
        "truncated": Truncated,
        "svdcut": SvdCut,
        "markov": Markov,
    }


@hookimpl
def xcorrfit_fit_functions() -> dict[str, type]:
    return {"exp": Exp, "cosh": Cosh, "sinh": Sinh, "constant": Constant, "three_point": ThreePoint}
