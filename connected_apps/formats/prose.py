"""Lists and numbers, as the active language writes them."""

from collections.abc import Iterable
from typing import Any

from django.utils.formats import number_format
from django.utils.translation import pgettext


def separator() -> str:
    # Translators: Keep the space at the end if your language has one there.
    return pgettext("between the items of a list", ", ")


def commas(items: Iterable[Any]) -> str:
    return separator().join(map(str, items))


def with_and(items: Iterable[Any]) -> str:
    *others, last = list(map(str, items)) or [""]
    text = pgettext("end of a list", "%(others)s and %(last)s")
    return text % {"others": commas(others), "last": last} if others else last


def number(value: int) -> str:
    return number_format(value, force_grouping=True)
