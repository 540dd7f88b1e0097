"""The verb `stability`: one fit on blocks of the configurations."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import xarray as xr

from xcorrfit.core.arguments import whole_number
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Data, Member, analyse, tree_for_campaign
from xcorrfit.engine.choices import Function, Models, models_for
from xcorrfit.engine.options import FitOptions, options_for
from xcorrfit.engine.ranges import Range
from xcorrfit.engine.selection import Selection
from xcorrfit.registry.lookup import resolve
from xcorrfit.results import layout
from xcorrfit.verbs.compare import fit_each, flagging


@tree_for_campaign
def stability(
    data: Data,
    function: Function,
    *,
    n: int = 30,
    correlations: Models = None,
    t: Range = None,
    **options: Unpack[FitOptions],
) -> xr.Dataset | xr.DataTree:
    """Section 6 of Michael and McKerrell: fit each block of `n` configurations under each model.

    The result has the dims `correlation` and `block`. Beside it, the variables that end in `_all`
    (`energy_all`, `energy_err_all`, `chi2_all`, ...) are each model's fit to all configurations,
    also those at the end that fill no block. The other arguments are those of `compare`.
    """
    checked, curve = flagging(options), resolve(function, "function")
    whole_number("n", n, least=3)

    def one(member: Member) -> xr.Dataset:
        selection = Selection.of(member.data, times := member.own(t))
        if (count := selection.data.sizes["config"]) < n:
            raise ValueError(f"A block of n={n} is more than the {count} configurations.")
        roles.refuse_taken(selection.data, ["block"])
        rest = (curve, models_for(correlations, selection), options_for(member, checked), times)
        in_blocks = replace(selection, extra={"block": np.arange(count // n)}, block_size=n)
        result, whole = fit_each(in_blocks, *rest), fit_each(selection, *rest)
        names = [name + suffix for name in layout.axes_in(whole) for suffix in ("", "_err")]
        names += ["chi2", "dof", "p_value", "n_config", "status"]
        result = result.assign({f"{name}_all": whole[name] for name in names})
        return result.assign_attrs(layout.attributes({**layout.settings_of(result), "n": n}))

    return analyse(data, one)
