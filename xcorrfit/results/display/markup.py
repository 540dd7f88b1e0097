"""HTML in which all text is escaped, so that a user's label can never become markup."""

import html
from collections.abc import Iterable
from typing import TypeAlias

from xcorrfit.results.display.printing import printable


class Markup(str):
    """HTML that is ready. Any other `str` is text."""

    __slots__ = ()


Content: TypeAlias = "str | Iterable[Content] | None"


def joined(*contents: Content) -> Markup:
    """The contents one after another, however they are nested."""
    return Markup("".join(map(_spelt, contents)))


def tag(name: str, /, *contents: Content, **attributes: object) -> Markup:
    """An element. `class_` stands for class and `aria_label` for aria-label; None is left out."""
    spelt = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(printable(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{spelt}>{joined(*contents)}</{name}>")


def _spelt(content: Content) -> str:
    if isinstance(content, Markup):
        return content
    if isinstance(content, str):
        return html.escape(printable(content, keep="\n"), quote=False)
    return "" if content is None else joined(*content)
