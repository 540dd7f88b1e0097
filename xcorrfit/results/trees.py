"""The results in a tree."""

from collections.abc import Iterator
from typing import TypeVar

import xarray as xr

from xcorrfit.results.layout import is_result

Results = TypeVar("Results", xr.Dataset, xr.DataTree)


def results_in(result: xr.Dataset | xr.DataTree) -> Iterator[tuple[str, xr.Dataset]]:
    """Each result in a tree with its path, or a lone one with ''."""
    if not isinstance(result, xr.DataTree):
        yield "", result
        return
    nodes = [node for node in result.subtree if node.data_vars]
    if not nodes or not all(is_result(node.dataset) for node in nodes):
        raise ValueError("This tree does not hold results of xcorrfit alone. Fit the data first.")
    for node in nodes:
        yield "" if node is result else node.relative_to(result), node.to_dataset()
