"""Lists and numbers, as the active language writes them."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.utils.formats import number_format
from django.utils.translation import get_language_bidi, pgettext


def separator() -> str:
    # Translators: Keep the space at the end if your language has one there.
    return pgettext("between the items of a list", ", ")


def commas(items: Iterable[Any]) -> str:
    return separator().join(map(_isolated, items))


def with_and(items: Iterable[Any]) -> str:
    *others, last = list(map(str, items)) or [""]
    text = pgettext("end of a list", "%(others)s and %(last)s")
    return text % {"others": commas(others), "last": _isolated(last)} if others else _isolated(last)


def _isolated(item: Any) -> str:
    """Plain text's <bdi>. Without it, a list of Latin codes would run against the sentence."""
    return (
        f"\u2068{item}\u2069" if item and settings.USE_I18N and get_language_bidi() else str(item)
    )


def number(value: int) -> str:
    return number_format(value, force_grouping=True)
