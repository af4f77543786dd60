from typing import Any

from connected_apps.core.governance import access_requests, app_rules
from connected_apps.core.policy import rbac
from connected_apps.models.rbac import with_implied
from connected_apps.pages import wording
from connected_apps.pages.portal import decisions
from connected_apps.pages.portal.base import PortalPage


class RequestsPage(PortalPage):
    template = tab = "requests"
    actions = {"approve": decisions.ApproveRequest, "decline": decisions.Decline}

    def context(self) -> dict[str, Any]:
        waiting = access_requests.waiting(self.organization).order_by("created_at", "id")
        page, policy = (
            self.page_of(waiting.select_related("client", "member__user")),
            rbac.current_policy(),
        )
        decided = app_rules.present_for_each(self.organization, [each.client for each in page])
        self.note_former_names([each.client for each in page])
        for each in page:
            each.decision, each.policy = decided[each.client_id], policy
        rows = [
            (
                self.form("approve", each),
                wording.lines(
                    policy, with_implied(each.scopes, each.client.stays_connected), of_others=True
                ),
            )
            for each in page
        ]
        return {"page": page, "requests": rows}
