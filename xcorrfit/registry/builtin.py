"""The built-in models and functions, offered through the same hooks as any plugin's."""

from xcorrfit.registry.hooks import hookimpl


@hookimpl
def xcorrfit_correlation_models() -> dict[str, type]:
    return {}
