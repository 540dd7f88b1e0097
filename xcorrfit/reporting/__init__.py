"""The verb `report`, and the page that it writes."""

from xcorrfit.reporting.report import report

__all__ = ["report"]
