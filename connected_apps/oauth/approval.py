from typing import Any

from django.http import HttpRequest

from connected_apps.core.approvals import asking
from connected_apps.core.tokens import introspection, lookup
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import calls, limits
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web import approvals
from connected_apps.web.answers import Answer


class ApprovalView(ClientEndpoint):
    """A resource server asks whether the member has approved a call, and spends that approval."""

    rate_limit = "introspection"
    max_body_bytes = limits.MANAGEMENT_BODY_BYTES

    def post(self, request: HttpRequest, **kwargs: Any) -> Answer:
        given = self.parameters
        found, url = lookup.any_token(given.require("token")), given.require("for_resource")
        if (token := introspection.live_at(found, self.caller, url)) is None:
            raise Refusal(ErrorType.token_revoked, "The token is not active at this server.")
        if id := given.get("approval_id"):
            return Answer({"is_waiting": asking.is_waiting(token, id)})
        if (arguments := calls.of_json(given.get("arguments") or "{}")) is None:
            raise bad_request("The arguments are not valid JSON.")
        resource_id, action = given.get("resource_id"), given.get("action")
        demand = asking.Demand(
            calls.Call(url, given.require("target"), calls.Content(), arguments),
            lambda: given.get("sentence") or "",
            tuple((given.get("scope") or "").split()),
            (resource_id, action) if resource_id and action else None,
        )
        asking.pass_once(token, demand, approvals.WEB)
        return Answer({"approved": True})
