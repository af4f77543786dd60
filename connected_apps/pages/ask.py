"""Where a member whom their organization's policy has stopped asks for the app."""

from typing import Any

from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404

from connected_apps.adapter import get_adapter
from connected_apps.core.governance import access_requests, admins
from connected_apps.core.policy import rbac, scopes
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client
from connected_apps.pages import advice, links, wording
from connected_apps.pages.base import MemberPage
from connected_apps.web import ratelimits


class AskPage(MemberPage):
    def handle(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        try:
            return super().handle(request, *args, **kwargs)
        except Http404:  # The same page for every cause, so that it reveals nobody's membership.
            return self.show("error", status=404, advice=advice.NO_SUCH_REQUEST)

    def get(self, request: HttpRequest, **path: str) -> HttpResponse:
        return self._show(**self._read(**path))

    def post(self, request: HttpRequest, **path: str) -> HttpResponse:
        read = self._read(**path)
        if read["earlier"] is None:
            reason = Parameters(request.POST).get("reason") or ""
            ratelimits.count("access_request", read["member"].id)
            try:
                access_requests.ask(read["member"], read["client"], read["scopes"], reason)
            except ValidationError as error:
                return self._show(**read, status=400, error=error.messages[0], reason=reason)
        return HttpResponseRedirect(links.this_page(request), status=303)

    def _read(self, member_id: str, client_id: str) -> dict[str, Any]:
        member = next((m for m in get_adapter().get_members(self.user) if m.id == member_id), None)
        if member is None or not client_id.isprintable() or not admins.has_any(member.organization):
            raise Http404
        apps = Client.objects.filter(is_active=True).exclude(type=Client.Type.MACHINE)
        client, policy = get_object_or_404(apps, id=client_id), rbac.current_policy()
        access_requests.check_needed(member, client)
        named = scopes.parse(Parameters(self.request.GET).get("scope") or "", policy.defines)
        return {
            "member": member,
            "client": client,
            "scopes": list(filter(policy.defines, named)),
            "earlier": access_requests.earlier_request(member, client),
        }

    def _show(self, scopes: list[str], **context: Any) -> HttpResponse:
        lines = wording.lines(rbac.current_policy(), scopes)
        return self.show("ask", lines=lines, username=self.user.get_username(), **context)
