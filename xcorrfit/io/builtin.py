"""The built-in readers, offered through the same hook as any plugin's."""

from xcorrfit.registry.hooks import hookimpl


@hookimpl
def xcorrfit_readers() -> dict[str, type]:
    return {}
