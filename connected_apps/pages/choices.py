"""What the consent form offers: one choice for each of the member's organizations."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any
from urllib.parse import urlencode, urlsplit

from django.conf import settings
from django.http import HttpRequest, QueryDict
from django.utils.functional import cached_property

from connected_apps.conf import app_settings
from connected_apps.core.consent import grants, who_is_asked
from connected_apps.core.consent.authorization_request import AuthorizationRequest
from connected_apps.core.events import context
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.policy.scopes import describe
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris
from connected_apps.formats.picks import NO_PICKS, Picks
from connected_apps.models import Client, Grant
from connected_apps.models.rbac import FULL_ACCESS, OFFLINE_ACCESS
from connected_apps.pages import asks, links, picker, wording
from connected_apps.picking import declared
from connected_apps.web import shown

_TICKS = "connected_apps.ticks"


@dataclass(frozen=True)
class Choice:
    asked: AuthorizationRequest
    access: MemberAccess
    #: What the member has agreed to before.
    grant: Grant | None = None
    #: The fields of the form, if it has been sent and is shown again.
    posted: Collection[str] | None = None
    #: The URL of this consent page.
    back: str = ""

    @property
    def available(self) -> bool:
        return who_is_asked.can_approve(self.access)

    @property
    def lines(self) -> list[dict[str, Any]]:
        scopes, urls = self.asked.with_implied(self.access.scopes), self.access.resource_urls
        return [
            {
                **line._asdict(),
                "field": _checkbox(self.access, line.scopes[0]),
                "is_ticked": self._is_ticked(line.scopes[0]),
                "is_new": self.grant
                and not self.grant.covers(line.scopes, urls)
                and line.scopes[0] not in self.grant.declined,
                "is_held": self.grant and line.scopes[0] in self.grant.scopes,
                "is_declined": self.grant and line.scopes[0] in self.grant.declined,
                "box": self.boxes.get(line.scopes[0]),
            }
            for line in wording.lines(self.access.policy, scopes)
        ]

    @property
    def granted(self) -> list[str]:
        """For a host's own template, which may have no checkboxes."""
        return [line["text"] for line in self.lines]

    @property
    def withheld(self) -> list[str]:
        others = [*self.access.capped_scopes, *self.access.unpublished_scopes]
        by_role = [s for s in self.access.withheld_scopes if s not in others]
        return [describe(self.access.policy, scope) for scope in by_role]

    @property
    def unpublished(self) -> list[str]:
        return [describe(self.access.policy, scope) for scope in self.access.unpublished_scopes]

    @property
    def capped(self) -> list[str]:
        return [describe(self.access.policy, scope) for scope in self.access.capped_scopes]

    @cached_property
    def ask_url(self) -> str:
        """Empty unless the organization stands in the way, and has someone to answer."""
        access = self.access
        is_stopped = not access.is_allowed_by_organization or access.capped_scopes
        ui_locales = self.asked.login_hints.get("ui_locales", "")
        return links.to_ask(access, self.asked.scopes, self.back, ui_locales) if is_stopped else ""

    @property
    def chosen(self) -> Picks:
        """A trial has a grant of its own, and leaves the member's choice alone."""
        is_real = self.grant and self.asked.grant_kind != Grant.Kind.TRIAL
        return self.grant.chosen if is_real and self.grant else NO_PICKS

    @property
    def chosen_asks(self) -> frozenset[str]:
        is_real = self.asked.grant_kind != Grant.Kind.TRIAL
        return self.grant.asks if self.grant and is_real else frozenset()

    @cached_property
    def boxes(self) -> dict[str, dict[str, Any]]:
        ticked = self.chosen_asks
        if self._forerunner and app_settings().APPROVALS:
            ticked = self._forerunner.asks
        return asks.boxes(self.access, self.access.scopes, ticked, self.posted)

    @cached_property
    def _forerunner(self) -> Grant | None:
        """An agent may register anew to ask for more. Its page starts from the member's limits."""
        if (
            self.grant
            or self.asked.client.is_made_by_staff
            or self.asked.client.owner_id
            or not (declared() or app_settings().APPROVALS)
        ):
            return None
        own = grants.consented().filter(member=self.access.member)
        own = own.exclude(client__creation_method=Client.CreationMethod.MANUAL)
        urls = {*self.access.resource_urls} or {""}
        limited = own.exclude(picks=None, ask_scope=None).order_by("-updated_at")[:50]
        return next((grant for grant in limited if urls & grant.scopes_by_resource.keys()), None)

    @cached_property
    def pickers(self) -> list[picker.Picker]:
        access, first = self.access, self._forerunner
        initial = Picks({n: first.chosen.get(n) for n in declared()}) if first else self.chosen
        initial = initial.changed(self.asked.preselected)
        names = picker.types_for(access.policy, access.scopes)
        return picker.pickers(access.member, names, initial, self.posted, access.rule.picks)

    @property
    def earlier_picks(self) -> list[dict[str, Any]]:
        return picker.in_words(self.access.member, self.chosen)

    def _is_ticked(self, scope: str) -> bool:
        if self.posted is not None:
            return _checkbox(self.access, scope) in self.posted
        return not (self.grant and scope in self.grant.declined)


def form_context(
    request: HttpRequest,
    asked: AuthorizationRequest,
    options: Sequence[MemberAccess],
    problems: Sequence[str] = (),
) -> dict[str, Any]:
    """`problems` are what is wrong with the picked rows."""
    by_member = _earlier(asked, options)
    sent, back = _ticks(request, asked, options), links.this_page(request, with_query=True)
    choices = [Choice(asked, o, by_member.get(o.member.id), sent, back) for o in options]
    available = [choice for choice in choices if choice.available]
    posted = [c for c in available if c.access.member.id == (sent or request.POST).get("member_id")]
    # On a return visit, Allow should not share another organization's data.
    connected = sorted((c for c in available if c.grant), key=attrgetter("grant.updated_at"))
    preselected = next(iter(posted or connected[::-1] or _likeliest_first(asked, available)), None)
    is_outdated = _is_outdated(request, asked, options, by_member)
    if not preselected:
        context.note_outcome(who_is_asked.obstacle(options).name)
    return {
        "status": (400 if problems else 200) if preselected else 403,
        "problems": problems,
        "ends_sessions": wording.can_have_sessions(asked.client),
        "client": asked.client,
        # Nobody has reviewed what a draft says, so it says nothing to other organizations.
        "shows_its_text": not asked.client.is_draft or any(o.is_offered for o in options),
        "is_trial": asked.grant_kind == Grant.Kind.TRIAL,
        "username": request.user.get_username(),
        "resources": options[0].servers if options else (),
        "organization_requested": asked.organization is not None,
        "choices": choices,
        "shows_setup_hint": settings.DEBUG or getattr(request.user, "is_staff", False),
        "preselected": preselected,
        "stamp": shown.stamp(_state(asked, options, by_member)),
        "is_outdated": is_outdated,
        "has_lost_choice": is_outdated and not posted,
        "nothing_ticked": request.POST.get("decision") == "allow" and not (is_outdated or problems),
    }


def _earlier(asked: AuthorizationRequest, options: Sequence[MemberAccess]) -> dict[str, Grant]:
    found = grants.consented().filter(client=asked.client, member__in=[o.member for o in options])
    return {grant.member_id: grant for grant in found}


def _likeliest_first(asked: AuthorizationRequest, available: list[Choice]) -> list[Choice]:
    """An agent may register anew to ask for more, and should stay in the same organization."""
    by_member, urls = {c.access.member.id: c for c in available}, {*asked.wanted.resource_urls}
    if urls and len(available) > 1:
        for grant in grants.consented().filter(member__in=by_member).order_by("-updated_at")[:50]:
            if urls & grant.scopes_by_resource.keys():
                return [by_member[grant.member_id]]
    return available


def keep_ticks(request: HttpRequest, client: Client) -> None:
    """The member is sent to sign in, and should find the form as they left it."""
    if "ticks" in request.POST:
        names = [name for name in request.POST if name.startswith(("allow:", f"{asks.PREFIX}:"))][
            :500
        ]
        fields = dict.fromkeys(names, "") | {"member_id": request.POST.get("member_id", "")[:64]}
        own = f"{picker.PREFIX}:{fields['member_id']}:"
        # A session in a cookie has no room for many rows. The choice of Only is always kept.
        picked = {n: v for n, v in request.POST.lists() if n.startswith(own) and len(str(v)) < 1000}
        request.session[_TICKS] = ["" if client._state.adding else client.pk, fields | picked]


def _ticks(request: HttpRequest, asked: AuthorizationRequest, options: Any) -> Any:
    if "ticks" in request.POST:
        return request.POST
    client_id, kept = request.session.pop(_TICKS, (None, {}))
    is_theirs = any(access.member.id == kept.get("member_id") for access in options)
    if not (is_theirs and client_id in ("", asked.client.pk)):
        return None
    return QueryDict(urlencode(kept, doseq=True))


def _state(
    asked: AuthorizationRequest, options: Sequence[MemberAccess], earlier: Mapping[str, Grant]
) -> Any:
    offered = [(o.member.id, sorted(asked.with_implied(o.scopes))) for o in options]
    state: list[Any] = [
        asked.client.name,
        sorted(offered),
        [who_is_asked.can_approve(o) for o in options],
    ]
    each = [Choice(asked, o, earlier.get(o.member.id)) for o in options]
    if declared():
        state.append([(c.access.rule.picks, c.chosen) for c in each])
    if app_settings().APPROVALS:
        state.append([(sorted(c.access.rule.asks), sorted(c.chosen_asks)) for c in each])
    return state


def _is_outdated(
    request: HttpRequest, asked: AuthorizationRequest, options: Any, earlier: Mapping[str, Grant]
) -> bool:
    if (stamp := request.POST.get(shown.FIELD)) is None:
        return False
    if shown.outdated_since(stamp, _state(asked, options, earlier)):
        return True
    # Another tab may have allowed what is unticked here, with no warning that this ends it.
    for access in (o for o in options if o.member.id == request.POST.get("member_id")):
        unwarned = _unticked(request, access) - {*request.POST.getlist(f"held:{access.member.id}")}
        own = grants.consented().filter(client=asked.client, member=access.member)
        return bool(unwarned) and any(unwarned.intersection(grant.scopes) for grant in own)
    return False


def _unticked(request: HttpRequest, access: MemberAccess) -> set[str]:
    fields = {scope: _checkbox(access, scope) for scope in access.scopes}
    return {scope for scope, field in fields.items() if field and field not in request.POST}


def chosen(
    request: HttpRequest, asked: AuthorizationRequest, options: Sequence[MemberAccess]
) -> tuple[AuthorizationRequest, MemberAccess] | None:
    """The request with the picked rows, and the access with the scopes that were left ticked.

    None if the member has to be asked again.
    """
    prefixes = f"{picker.PREFIX}:", f"{asks.PREFIX}:"
    has_choices = (
        declared()
        or app_settings().APPROVALS
        or any(name.startswith(prefixes) for name in request.POST)
    )
    earlier = _earlier(asked, options) if has_choices else {}
    if _is_outdated(request, asked, options, earlier):
        return None
    access = next((o for o in options if o.member.id == request.POST.get("member_id")), None)
    if access is None:
        raise Refusal(ErrorType.access_denied, "The chosen membership is not the signed-in user's.")
    choice = Choice(asked, access, earlier.get(access.member.id), request.POST)
    if picked := picker.changes_in(choice.pickers):
        asked = replace(asked, picked=picked, picked_before=choice.chosen)
    if changes := asks.changes_in(choice.boxes):
        asked = replace(asked, asks=changes, asks_before=choice.chosen_asks)
    if "ticks" not in request.POST:  # A host's own template may have no checkboxes.
        return asked, access
    unticked = _unticked(request, access)
    unticked = unticked and {*unticked, FULL_ACCESS}  # It would bring them back.
    if unticked and set(access.scopes) <= {*unticked, OFFLINE_ACCESS}:
        return None
    return asked, access.with_scopes(s for s in access.granted.scopes if s not in unticked)


def _checkbox(access: MemberAccess, scope: str) -> str | None:
    return f"allow:{access.member.id}:{scope}" if wording.is_about_data(scope) else None


def return_context(uri: str) -> dict[str, Any]:
    return {"destination": destination(uri), "on_device": uris.reaches_device(uri)}


def destination(uri: str) -> str:
    """The part of a redirect URI that tells the member where their approval goes."""
    parts = urlsplit(uri)
    if parts.scheme in uris.WEB_SCHEMES:
        return parts.netloc
    return f"{parts.scheme}://{parts.netloc}" if parts.netloc else f"{parts.scheme}:"
