from typing import Any

from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from connected_apps.core.consent import grants
from connected_apps.core.directory import members
from connected_apps.core.governance import activity, app_rules, connections, usage
from connected_apps.core.policy import rbac
from connected_apps.formats.parameters import Parameters
from connected_apps.models import AccessRequest, AuditEvent, Client, Grant, Organization
from connected_apps.pages import picker, wording
from connected_apps.pages.portal import decisions
from connected_apps.pages.portal.actions import Action, Gone, one_of
from connected_apps.pages.portal.base import PAGE_SIZE, PortalPage
from connected_apps.picking import declared


class Revoke(Action):
    """The subject is one grant."""

    @classmethod
    def find(cls, organization: Organization, of_page: Any, data: Any) -> Any:
        return one_of(grants.listed().filter(member__organization=organization), data.get("grant"))

    def history(self) -> QuerySet[AuditEvent]:
        return activity.events(self.organization, client_id=self.subject.client_id)

    def save(self) -> Any:
        grant = self.subject
        was_live = grants.revoke(grant)
        others = grants.live().filter(member=grant.member_id, client=grant.client_id)
        if not was_live and others.filter(kind=grant.kind).exists():
            text = _("{member} has connected {app} again, so it still has access. Revoke it again.")
        elif others.exists():
            text = _("That connection has ended, but {app} has another one for {member}.")
        elif grant.kind == Grant.Kind.MANAGED:
            text = f"{_('The tokens of {app} for {member} have ended.')} {decisions.MAY_RETURN}"
        elif was_live:
            text = _("{app} no longer has access for {member}.")
        else:
            text = _("{app} had been disconnected for {member} already.")
        self.is_done = grant.kind != Grant.Kind.MANAGED and not others.exists()
        return wording.naming(text, app=grant.client, member=grant.member)


class AppsPage(PortalPage):
    template = tab = "apps"

    def context(self) -> dict[str, Any]:
        page, policy = self.page_of(usage.tallies(self.organization)), rbac.current_policy()
        apps = usage.describe(self.organization, list(page))
        self.note_former_names([app.client for app in apps])
        return {
            "page": page,
            "apps": [(app, wording.lines(policy, app.scopes, of_others=True)) for app in apps],
        }


class AppPage(PortalPage):
    template, tab = "app", "apps"
    actions = {
        "approve": decisions.Approve,
        "withdraw": decisions.Withdraw,
        "block": decisions.Block,
        "unblock": decisions.Unblock,
        "cap": decisions.Limit,
        "ask": decisions.Ask,
        "revoke_all": decisions.RevokeAll,
        "reopen": decisions.Reopen,
        "revoke": Revoke,
    }

    def find(self, client_id: str = "", **path: str) -> Client:
        """Only an app that the organization has had to do with."""
        client: Client = one_of(Client.objects.all(), client_id)
        ties = (
            grants.listed().filter(client=client, member__organization=self.organization),
            client.access_requests.filter(member__organization=self.organization),
        )
        if any(rows.exists() for rows in ties):
            return client
        if app_rules.ever_decided(self.organization).filter(pk=client.pk).exists():
            return client
        raise Gone

    def context(self) -> dict[str, Any]:
        organization, client, policy = self.organization, self.subject, rbac.current_policy()
        used = usage.describe(organization, usage.tallies(organization, client=client))
        found = grants.live().filter(member__organization=organization, client=client)
        has_connections = found.exists()
        if search := Parameters(self.request.GET).get("q"):
            found = found.filter(member__in=members.matching(organization, search))
        order = "-updated_at", "id"
        page = self.page_of(list(found.order_by(*order).values_list("pk", flat=True)))
        shown = connections.describe(Grant.objects.filter(pk__in=list(page)).order_by(*order))
        declined = client.access_requests.filter(
            member__organization=organization,
            member__status="active",
            status=AccessRequest.Status.DECLINED,
            expires_at__gt=timezone.now(),
        ).select_related("client", "member__user")
        if not organization.allows(client, listed=True):
            declined = declined.none()
        self.note_former_names([client])
        limit: Any = self.form("cap")
        if used and limit.initial["limit"] == "none":  # A new limit starts from what is in use.
            limit.suggested = used[0].scopes
        return {
            "client": client,
            "app": used[0] if used else None,
            "has_connections": has_connections,
            "lines": wording.lines(policy, used[0].scopes, of_others=True) if used else [],
            "decision": (decision := app_rules.present(organization, client)),
            "picks": picker.in_words(self.admin, decision.rule.chosen, of_others=True),
            "can_pick": bool(declared() or decision.rule.chosen),
            "limit": limit,
            "asks": self.form("ask"),
            "ends_sessions": wording.can_have_sessions(client),
            "declined": [self.form("reopen", each) for each in declined[:PAGE_SIZE]],
            "search": search,
            "page": page,
            "connections": [wording.of_connection(each, self.admin) for each in shown],
        }
