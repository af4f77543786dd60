from typing import Any

from django.db.models import Max
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from connected_apps.core.consent import grants
from connected_apps.core.directory import members
from connected_apps.core.governance import access_requests, app_rules, usage
from connected_apps.core.policy import rbac
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client, Grant
from connected_apps.pages import wording
from connected_apps.pages.portal.base import PortalPage


class AppsPage(PortalPage):
    template = tab = "apps"

    def context(self) -> dict[str, Any]:
        page, policy = self.page_of(usage.tallies(self.organization)), rbac.current_policy()
        apps = usage.describe(self.organization, list(page))
        return {
            "page": page,
            "apps": [(app, wording.lines(policy, app.scopes, of_others=True)) for app in apps],
        }


class AppPage(PortalPage):
    template, tab = "app", "apps"

    def find(self, client_id: str = "", **path: str) -> None:
        """Only one that the organization has had to do with."""
        organization = self.organization
        self.client = client = get_object_or_404(Client, id=client_id)
        ties = (
            grants.listed().filter(client=client, member__organization=organization),
            organization.app_rules.filter(client=client),
            organization.allowed_clients.filter(pk=client.pk),
            access_requests.waiting(organization).filter(client=client),
        )
        if not any(rows.exists() for rows in ties):
            raise Http404
        self.connections = app_rules.connections(organization, client)

    def context(self) -> dict[str, Any]:
        organization, client, policy = self.organization, self.client, rbac.current_policy()
        used = usage.describe(organization, usage.tallies(organization, client=client))
        found = self.connections.order_by("-updated_at", "id")
        if search := Parameters(self.request.GET).get("q"):
            found = found.filter(member__in=members.matching(organization, search))
        page = self.page_of(list(found.values_list("pk", flat=True)))
        shown = Grant.objects.filter(pk__in=list(page)).select_related("member__user")
        is_approved = app_rules.is_approved(organization, client)
        return {
            "client": client,
            "app": used[0] if used else None,
            "lines": wording.lines(policy, used[0].scopes, of_others=True) if used else [],
            "rule": app_rules.rule_for(organization, client),
            "is_approved": is_approved,
            "is_allowed": organization.allows(client, listed=is_approved),
            "search": search,
            "page": page,
            "grants": shown.annotate(used_at=Max("authorizations__used_at")).order_by(
                "-updated_at", "id"
            ),
        }

    def do_revoke(self) -> None:
        own = self.client.grants.filter(member__organization=self.organization)
        grants.revoke(get_object_or_404(own, id=self.form.require("grant")))

    def do_revoke_all(self) -> HttpResponse:
        question = _("Disconnect this app for everyone?")
        if page := self.confirmation(question, self.connections.count(), client=self.client):
            return page
        grants.revoke_of_client(self.client, self.organization)
        return self.done("revoke")

    def do_block(self) -> HttpResponse | None:
        page = self.confirmation(_("Block this app?"), self.connections.count(), client=self.client)
        if page is None:
            app_rules.block(self.organization, self.client)
        return page

    def do_unblock(self) -> HttpResponse:
        app_rules.unblock(self.organization, self.client)
        return self.done("save", "portal-policy")  # It may have no page any more.

    def do_approve(self) -> None:
        app_rules.approve(self.organization, self.client)

    def do_withdraw(self) -> HttpResponse:
        count = (
            0 if self.organization.allows(self.client, listed=False) else self.connections.count()
        )
        if page := self.confirmation(_("Withdraw this app's approval?"), count, client=self.client):
            return page
        app_rules.withdraw_approval(self.organization, self.client)
        return self.done("save", "portal-policy")

    def do_cap(self) -> None:
        app_rules.set_cap(self.organization, self.client, self.cap())
