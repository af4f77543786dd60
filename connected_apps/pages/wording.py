"""Scopes in a member's words: what an app can do to their data first, and who they are last."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from django.utils.html import conditional_escape, format_html
from django.utils.translation import gettext_lazy as _

from connected_apps.conf import app_settings
from connected_apps.core.governance.connections import Connection
from connected_apps.core.policy import asked_scopes
from connected_apps.core.policy.effective_access import may_request_full_access
from connected_apps.core.policy.personal_access import PersonalAccess
from connected_apps.core.policy.rbac import Policy
from connected_apps.core.policy.scopes import describe
from connected_apps.errors import ErrorType
from connected_apps.formats import prose
from connected_apps.models import Client, Member
from connected_apps.models.rbac import OFFLINE_ACCESS
from connected_apps.pages import picker

_IDENTITY = ("openid", "profile", "email", "phone", "address")
#: Several of these make one line: {scopes: (to the member, to an admin)}.
_TOGETHER = {
    "profile email": (
        _("See your name, profile and email address"),
        _("See their name, profile and email address"),
    ),
    "profile phone": (
        _("See your name, profile and phone number"),
        _("See their name, profile and phone number"),
    ),
    "profile address": (
        _("See your name, profile and postal address"),
        _("See their name, profile and postal address"),
    ),
    "email phone": (
        _("See your email address and phone number"),
        _("See their email address and phone number"),
    ),
    "email address": (
        _("See your email address and postal address"),
        _("See their email address and postal address"),
    ),
    "phone address": (
        _("See your phone number and postal address"),
        _("See their phone number and postal address"),
    ),
    "profile email phone": (
        _("See your name, profile, email address and phone number"),
        _("See their name, profile, email address and phone number"),
    ),
    "profile email address": (
        _("See your name, profile, email address and postal address"),
        _("See their name, profile, email address and postal address"),
    ),
    "profile phone address": (
        _("See your name, profile, phone number and postal address"),
        _("See their name, profile, phone number and postal address"),
    ),
    "email phone address": (
        _("See your email address, phone number and postal address"),
        _("See their email address, phone number and postal address"),
    ),
    "profile email phone address": (
        _("See your name, profile, email address, phone number and postal address"),
        _("See their name, profile, email address, phone number and postal address"),
    ),
}
_OBSTACLES = {
    ErrorType.connected_app_disabled: _("The app is disabled, so it has no access now."),
    ErrorType.organization_not_active: _(
        "The organization is suspended, so the app has no access now."
    ),
    ErrorType.member_not_active: _("The account is not active, so the app has no access now."),
    ErrorType.connected_app_not_published: _(
        "The app is no longer offered to this organization, so it has no access now."
    ),
    ErrorType.connected_app_not_allowed_for_org: _(
        "The organization does not allow the app, so it has no access now."
    ),
}


class Line(NamedTuple):
    text: str
    scopes: list[str]


def is_about_data(scope: str) -> bool:
    return scope not in _IDENTITY and scope != OFFLINE_ACCESS


def lines(policy: Policy, scopes: Sequence[str], *, of_others: bool = False) -> list[Line]:
    """`of_others` is for an admin, who reads about the members."""
    in_words = partial(describe, policy, of_others=of_others)
    found = [Line(in_words(scope), [scope]) for scope in scopes if is_about_data(scope)]
    if identity := [scope for scope in _IDENTITY if scope in scopes]:
        facts = " ".join(scope for scope in identity if scope != "openid")
        text = _TOGETHER[facts][of_others] if facts in _TOGETHER else in_words(facts or "openid")
        found.append(Line(str(text), identity))
    if OFFLINE_ACCESS in scopes:
        found.append(Line(in_words(OFFLINE_ACCESS), [OFFLINE_ACCESS]))
    return found


def of_connection(connection: Connection, admin: Member | None = None) -> dict[str, Any]:
    """What a list shows of one grant, to its own member or to an admin."""
    policy, grant, of_others = connection.access.policy, connection.grant, admin is not None
    held = [] if connection.obstacle else connection.scopes
    lost = [s for s in grant.scopes if s not in held and is_about_data(s) and policy.defines(s)]
    return {
        "grant": grant,
        "is_managed": connection.is_managed,
        "last_token_at": connection.last_token_at,
        "obstacle": connection.obstacle and _OBSTACLES[connection.obstacle],
        "lines": [line.text for line in lines(policy, held, of_others=of_others)],
        "asked": [
            describe(policy, s, of_others=of_others)
            for s in held
            if s in connection.access.limits.asked.scopes
        ],
        "withheld": [describe(policy, scope, of_others=of_others) for scope in lost],
        **({} if connection.obstacle else of_picks(connection.access, admin)),
    }


def of_picks(access: Any, admin: Member | None) -> dict[str, Any]:
    """The limits of a connection or a token, and whether its own member has a choice to make."""
    if access.member is None:
        return {}
    types = picker.types_for(access.policy, access.granted.scopes)
    own = access.granted.picks & access.chosen
    can_ask = access.chosen_asks or (
        not isinstance(access, PersonalAccess)
        and asked_scopes.offered(access.policy, access.scopes)
    )
    return {
        "picks": picker.in_words(admin or access.member, access.picks, of_others=bool(admin)),
        "is_kept_by_organization": bool(access.rule.picks),
        "can_pick": not admin and bool(types or own or can_ask),
    }


def can_have_sessions(client: Client) -> bool:
    return app_settings().SESSION_EXCHANGE and may_request_full_access(client)


def naming(text: Any, count: int = 0, /, **things: Any) -> str:
    """A sentence as HTML. Each name is isolated, so that its direction cannot turn the sentence."""
    names = {key: format_html("<bdi>{}</bdi>", str(thing)) for key, thing in things.items()}
    return format_html(conditional_escape(text), count=prose.number(count), **names)
