"""Scopes in a member's words: what an app can do to their data first, and who they are last."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from django.utils.text import get_text_list
from django.utils.translation import gettext_lazy as _

from connected_apps.core.policy.rbac import Policy
from connected_apps.models.rbac import OFFLINE_ACCESS

_IDENTITY: dict[str, list[Any]] = {
    "openid": [],
    "profile": [_("name"), _("profile")],
    "email": [_("email address")],
    "phone": [_("phone number")],
    "address": [_("postal address")],
}


class Line(NamedTuple):
    text: str
    scopes: list[str]


def is_about_data(scope: str) -> bool:
    return scope not in _IDENTITY and scope != OFFLINE_ACCESS


def lines(policy: Policy, scopes: Sequence[str], *, of_others: bool = False) -> list[Line]:
    """`of_others` is for an admin, who reads about the members."""
    found = [Line(policy.describe(scope), [scope]) for scope in scopes if is_about_data(scope)]
    if identity := [scope for scope in _IDENTITY if scope in scopes]:
        facts = get_text_list([fact for s in identity for fact in _IDENTITY[s]], _("and"))
        text: Any = (
            _("See your %(facts)s") % {"facts": facts} if facts else policy.describe("openid")
        )
        if of_others:
            text = _("See their %(facts)s") % {"facts": facts} if facts else _("Know who they are")
        found.append(Line(str(text), identity))
    if OFFLINE_ACCESS in scopes:
        text = (
            _("Stay connected while they are away")
            if of_others
            else policy.describe(OFFLINE_ACCESS)
        )
        found.append(Line(str(text), [OFFLINE_ACCESS]))
    return found
