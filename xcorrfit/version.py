"""The version of the package, and of the layout of the results that it saves."""

__version__ = "0.1.0"

RESULT_FORMAT = 2
