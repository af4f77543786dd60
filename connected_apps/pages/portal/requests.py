from typing import Any

from django.http import Http404

from connected_apps.core.governance import access_requests
from connected_apps.core.policy import rbac
from connected_apps.models import AccessRequest
from connected_apps.pages import wording
from connected_apps.pages.portal.base import PortalPage


class RequestsPage(PortalPage):
    template = tab = "requests"

    def context(self) -> dict[str, Any]:
        waiting = access_requests.waiting(self.organization).order_by("created_at", "id")
        page = self.page_of(waiting.select_related("client", "member__user"))
        policy = rbac.current_policy()
        rules = self.organization.app_rules.filter(client__in=[each.client_id for each in page])
        by_client = {rule.client_id: rule for rule in rules}
        listed = set(self.organization.allowed_clients.values_list("pk", flat=True))
        rows = []
        for each in page:
            asked, rule = each.scopes, by_client.get(each.client_id)
            ticked = access_requests.scopes_wanted(each, (rule and rule.cap) or (), policy)
            # The policy has let it in since, and a limit would take from those who use it.
            is_open = not rule and self.organization.allows(
                each.client, listed=each.client_id in listed
            )
            rows.append((each, wording.lines(policy, asked, of_others=True), rule, ticked, is_open))
        return {"page": page, "requests": rows}

    def do_approve(self) -> None:
        access_requests.approve(self._chosen(), self.cap())

    def do_decline(self) -> None:
        access_requests.decline(self._chosen())

    def _chosen(self) -> AccessRequest:
        own = AccessRequest.objects.filter(member__organization=self.organization)
        if found := own.filter(id=self.form.require("request")).first():
            return found
        raise Http404
