"""The picker, "All or only these", and a limit in words. The picker needs no JavaScript.

Searching and paging send the whole form, so every tick travels in the form and nothing is stored.
"""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet
from django.utils.functional import cached_property
from django.utils.html import format_html_join

from connected_apps import picking
from connected_apps.core.policy import picked_rows
from connected_apps.core.policy.rbac import Policy
from connected_apps.errors import bad_request
from connected_apps.formats import limits, prose
from connected_apps.formats.picks import NO_PICKS, Changes, Picks
from connected_apps.formats.strict_json import check_text
from connected_apps.models import Member

#: The start of each field's name, and of the value of each button that only searches or pages.
PREFIX = "pick"
_PAGE_SIZE, _MOST_NAMED, _MOST_WORDS = 10, 5, 5
# The other picked rows travel in one field, because Django takes only 1,000 fields in a form.
_MOST_LISTED = 50


def only_looks(button: str | None) -> bool:
    return (button or "").startswith(f"{PREFIX} ")


class _Line(NamedTuple):
    key: str
    text: str
    is_ticked: bool
    #: The organization keeps the app from this row, for as long as its own limit lasts.
    is_withheld: bool


@dataclass(frozen=True)
class Picker:
    """One type's part of a form."""

    name: str
    viewer: Member
    #: What is ticked at first. None for all rows.
    initial: frozenset[str] | None
    #: The form, if it was sent.
    data: Any = None
    #: The only rows that the organization lets the app reach. None for all.
    ceiling: frozenset[str] | None = None
    #: An admin's choice is for everyone, so it can hold rows that this admin cannot see.
    keeps_unseen: bool = False

    @property
    def field(self) -> str:
        return f"{PREFIX}:{self.viewer.pk}:{self.name}"

    @property
    def label(self) -> str:
        return picking.label(self.name)

    @property
    def is_retired(self) -> bool:
        return self.name not in picking.declared()

    @property
    def was_sent(self) -> bool:
        return self.data is not None and self.field in self.data

    @cached_property
    def keys(self) -> frozenset[str] | None:
        """The choice as the form has it. Only `picked_rows.checked` makes it safe to store."""
        if not self.was_sent:
            return self.initial
        return None if self.data[self.field] == "all" else self._ticked

    @cached_property
    def unseen(self) -> frozenset[str]:
        if not (self.keeps_unseen and self.initial):
            return frozenset()
        existing = picked_rows.seen_by(None, self.name, self.initial)
        return existing - picked_rows.seen_by(self.viewer, self.name, existing)

    @property
    def retains_unseen(self) -> bool:
        return not self.was_sent or self._said("unseen") != ""

    @property
    def search(self) -> str:
        return self._said("search")[: limits.NAME_LENGTH].strip()

    @cached_property
    def shown(self) -> dict[str, Any]:
        """The context of `_picker.html`."""
        if self.is_retired:
            return {}
        kind, (page, lists_all) = picking.declared()[self.name], self._place()
        ticked = self._ticked if self.was_sent else self.initial or ()
        picked = list(picked_rows.among(self._rows, ticked)) if ticked else []
        start, keys = (page - 1) * _PAGE_SIZE, {str(row.pk) for row in picked}
        found = list(self._matching()[start : start + _PAGE_SIZE + 1])
        is_short = page == 1 and not self.search and len(found) <= _PAGE_SIZE
        listed = len(picked) if lists_all else _MOST_LISTED

        def lines(rows: Iterable[Any]) -> list[_Line]:
            named = ((str(row.pk), kind.label_of(row)) for row in rows)
            return [
                _Line(key, text, key in keys, self.ceiling is not None and key not in self.ceiling)
                for key, text in named
            ]

        return {
            "is_short": is_short,
            "picked": [] if is_short else lines(picked[:listed]),
            "picked_count": len(picked),
            "more": json.dumps([str(row.pk) for row in picked[listed:]]) if picked[listed:] else "",
            "found": lines(found[:_PAGE_SIZE]),
            "page": page,
            "previous": str(page - 1) if page > 1 else "",
            "next": str(page + 1) if len(found) > _PAGE_SIZE else "",
        }

    @property
    def is_pointless(self) -> bool:
        """There is nothing to pick, and no limit to show."""
        is_open = self.initial is None and self.keys is None and self.ceiling is None
        return is_open and self.shown["is_short"] and not self.shown["found"]

    @property
    def has_new_search(self) -> bool:
        return self.search != self._said("searched")

    @property
    def has_focus(self) -> bool:
        return bool(self._pressed())

    @cached_property
    def _rows(self) -> QuerySet[Any]:
        kind = picking.declared()[self.name]
        rows = kind.get_queryset(self.viewer)
        if len(rows.query.alias_map) > 1 or any("__" in name for name in kind.search_fields):
            rows = rows.distinct()  # A join may repeat a row.
        order = rows.query.order_by or rows.model._meta.ordering or kind.search_fields[:1]
        rows = rows.order_by(*order, "pk")
        if self.ceiling is None:
            return rows
        return picked_rows.among(rows, {*self.ceiling, *(self.initial or ())})

    def _matching(self) -> QuerySet[Any]:
        rows, fields = self._rows, picking.declared()[self.name].search_fields
        for word in self.search.split()[:_MOST_WORDS]:
            rows = rows.filter(Q(*((f"{n}__icontains", word) for n in fields), _connector=Q.OR))
        return rows

    @cached_property
    def _ticked(self) -> frozenset[str]:
        try:
            more = json.loads(self._said("more") or "[]")
            keys = frozenset([*self.data.getlist(f"{self.field}:row"), *more])
            check_text("".join(keys), "A picked key")
        except (ValueError, TypeError, RecursionError):
            raise bad_request("The picked keys are not what our page sends.") from None
        if len(keys) > 2 * limits.PICKS:
            raise bad_request(f"A form has at most {limits.PICKS} picked keys.")
        return keys

    def _said(self, part: str) -> str:
        text: str = self.data.get(f"{self.field}:{part}", "") if self.was_sent else ""
        check_text(text, "The picker's field")
        return text

    def _pressed(self) -> str:
        start = f"{PREFIX} {self.field} "
        buttons = [self.data.get(name, "") for name in ("decision", "do")] if self.was_sent else []
        return next((text.removeprefix(start) for text in buttons if text.startswith(start)), "")

    def _place(self) -> tuple[int, bool]:
        """The page, and whether every picked row is listed."""
        pressed = self._pressed()
        # Enter presses the form's first button, which may be another picker's.
        page = pressed if pressed.isdecimal() else self._said("page")
        is_page = page.isdecimal() and len(page) < 7 and not self.has_new_search
        return max(int(page), 1) if is_page else 1, pressed == "all"


def pickers(
    viewer: Member,
    names: Iterable[str],
    initial: Picks,
    data: Any,
    ceilings: Picks = NO_PICKS,
    *,
    keeps_unseen: bool = False,
) -> list[Picker]:
    """One for each of these types, and for any other type that has a limit already."""
    return [
        Picker(name, viewer, initial.get(name), data, ceilings.get(name), keeps_unseen)
        for name in dict.fromkeys([*names, *initial])
    ]


def types_for(policy: Policy, scopes: Iterable[str]) -> list[str]:
    return picked_rows.types_for(policy, scopes, picking.declared())


def changes_in(sent: Sequence[Picker]) -> Changes:
    """A host's own template may have no picker, and then changes nothing."""
    return {
        each.name: each.keys
        for each in sent
        if each.was_sent and not (each.is_retired and each.keys is not None)
    }


def in_words(viewer: Member, chosen: Picks, *, of_others: bool = False) -> list[dict[str, Any]]:
    """The context of `_picks.html`. An admin learns only how many rows they cannot see."""
    return [_in_words(viewer, name, keys, of_others) for name, keys in chosen.items()]


def _in_words(viewer: Member, name: str, keys: Collection[str], of_others: bool) -> dict[str, Any]:
    if (kind := picking.declared().get(name)) is None:
        return {"label": name, "is_retired": True}
    rows = list(picked_rows.among(Picker(name, viewer, None)._rows, keys)[:_MOST_NAMED])
    is_whole = len(rows) == len(keys) or (len(rows) < _MOST_NAMED and not of_others)
    seen = rows if is_whole else picked_rows.seen_by(None if of_others else viewer, name, keys)
    return {
        "label": picking.label(name),
        "names": format_html_join(
            prose.separator(), "<bdi>{}</bdi>", ([kind.label_of(row)] for row in rows)
        ),
        "more": len(seen) - len(rows),
    }
