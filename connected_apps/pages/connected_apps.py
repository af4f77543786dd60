"""A member's own list of the apps that they have connected."""

from datetime import datetime
from typing import Any

from django.db.models import Max, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from connected_apps.adapter import get_adapter
from connected_apps.core.consent import grants
from connected_apps.core.governance import admins, usage
from connected_apps.core.policy import rbac
from connected_apps.formats import uris
from connected_apps.formats.parameters import Parameters
from connected_apps.models import AppRule, Grant
from connected_apps.pages import links, wording
from connected_apps.pages.base import MemberPage


class ConnectedAppsPage(MemberPage):
    def get(self, request: HttpRequest) -> HttpResponse:
        own, policy = self._own_grants(), rbac.current_policy()
        live = (own & grants.live()).order_by("member__organization__name", "client__name")
        live = live.annotate(used_at=Max("authorizations__used_at"))
        revoked = Parameters(request.GET).get("revoked")
        rules = AppRule.objects.filter(organization__in={g.member.organization_id for g in live})
        caps = {(rule.organization_id, rule.client_id): rule.cap for rule in rules}
        connections = []
        for grant in live:
            vars(grant)["last_use"] = _last_use(grant)
            granted = grant.scopes
            held = usage.within(
                set(granted), caps.get((grant.member.organization_id, grant.client_id))
            )
            scopes = [scope for scope in dict.fromkeys([*granted, *policy.scopes]) if scope in held]
            connections += [(grant, [line.text for line in wording.lines(policy, scopes)])]
        return self.show(
            "connected_apps",
            username=self.user.get_username(),
            connections=connections,
            governed=[
                m.organization for m in get_adapter().get_members(self.user) if admins.governs(m)
            ],
            just_revoked=revoked and own.exclude(revoked_at=None).filter(id=revoked).first(),
        )

    def post(self, request: HttpRequest) -> HttpResponse:
        grant_id = Parameters(request.POST).require("grant_id")
        grants.revoke_all(self._own_grants().filter(id=grant_id))
        return HttpResponseRedirect(
            uris.with_query(links.this_page(request), {"revoked": grant_id}), status=303
        )

    def _own_grants(self) -> QuerySet[Grant]:
        members = [member.id for member in get_adapter().get_members(self.user)]
        return Grant.objects.filter(member__in=members).select_related(
            "client", "member__organization"
        )


def _last_use(grant: Any) -> datetime | None:
    """When it last got a token. Noting each API call would make every read a write."""
    return max(filter(None, [grant.used_at, grant.earlier_use_at]), default=None)
