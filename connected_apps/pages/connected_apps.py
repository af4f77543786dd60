"""A member's own list of the apps that they have connected."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.translation import gettext as _

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.core.approvals import asking
from connected_apps.core.consent import grants
from connected_apps.core.governance import admins, connections
from connected_apps.core.governance.connections import Connection
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Approval, Grant
from connected_apps.pages import ask, links, wording
from connected_apps.pages.base import MemberPage


class ConnectedAppsPage(MemberPage):
    def get(self, request: HttpRequest) -> HttpResponse:
        live = self._own(grants.live()).order_by("member__organization__name", "client__name", "id")
        own = get_adapter().get_members(self.user)
        approvals = (
            Approval.objects.filter(member__in=[each.id for each in own])
            .select_related("grant__client", "personal_token", "member__organization")
            .defer("encrypted_request")
            .order_by("created_at")
        )
        return self.show(
            "connected_apps",
            connections=[
                {**wording.of_connection(each), "ask_url": _ask_url(each)}
                for each in connections.describe(live)
            ],
            approvals=(asking.waiting(approvals) | asking.unused(approvals))[:100],
            has_tokens=app_settings().PERSONAL_TOKENS,
            governed=[member.organization for member in own if admins.governs(member)],
            developed=[
                member.organization for member in own if admins.governs(member, admins.DEVELOP)
            ],
        )

    def post(self, request: HttpRequest) -> HttpResponse:
        named = self._own(grants.listed()).filter(id=Parameters(request.POST).require("grant_id"))
        if grant := named.select_related("client", "member__organization").first():
            self._revoke(grant)
        else:
            self.say(_("That connection no longer exists, so nothing was changed."), is_done=False)
        return HttpResponseRedirect(links.this_page(request), status=303)

    def _revoke(self, grant: Grant) -> None:
        was_live = grants.revoke(grant)
        left = grants.live().filter(member=grant.member_id, client=grant.client_id)
        kinds = set(left.values_list("kind", flat=True))
        if Grant.Kind.CONSENT in kinds:
            text = _(
                "{app} was connected again in {organization} after you opened this page, so it "
                "still has access. To end that, press Revoke again."
            )
        elif kinds or grant.kind == Grant.Kind.MANAGED:
            text = _(
                "That connection has ended, but {app} can still get access through the identity "
                "provider of {organization}. Ask its administrator to change this."
            )
        elif was_live:
            text = _("{app} no longer has access in {organization}.")
        else:
            text = _("{app} had been disconnected in {organization} already.")
        names = {"app": grant.client, "organization": grant.member.organization}
        self.say(wording.naming(text, **names), is_done=not kinds)

    def _own(self, among: QuerySet[Grant]) -> QuerySet[Grant]:
        return among.filter(member__in=[each.id for each in get_adapter().get_members(self.user)])


def _ask_url(connection: Connection) -> Any:
    """An app that is connected may never show the consent page again, with its link to ask."""
    return (
        not connection.obstacle
        and ask.beyond_the_cap(connection.access)
        and links.to_ask(connection.access, ())
    )
