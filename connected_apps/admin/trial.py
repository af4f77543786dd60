"""“Try it” in the console."""

from typing import Any

from django.contrib import messages
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import URLPattern, path
from django.utils.translation import gettext as _
from django.views.decorators.clickjacking import xframe_options_deny

from connected_apps.adapter import get_adapter
from connected_apps.admin.operations import OperationsAdmin
from connected_apps.conf import app_settings
from connected_apps.core.directory import members
from connected_apps.core.events import context
from connected_apps.errors import Refusal
from connected_apps.formats import uris
from connected_apps.models import Client, ResourceServer
from connected_apps.pages.trial import flow
from connected_apps.pages.trial.steps import Trial
from connected_apps.web import client_ids

PERMISSION = "connected_apps.try_client"


class TrialAdmin(OperationsAdmin):
    def own_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(xframe_options_deny(self._try))
        return [
            path("<path:object_id>/try/", view, name="connected_apps_client_try"),
            *super().own_urls(),
        ]

    def _try(self, request: HttpRequest, object_id: str) -> HttpResponse:
        if not request.user.has_perm(PERMISSION):
            raise PermissionDenied
        if (client := self.get_object(request, unquote(object_id))) is None:
            return self.gone(request, object_id)
        if "step" not in request.POST and "ask" not in request.GET:
            return self._show(request, client, "trial_start", **_offer(request.user, client))
        try:
            found = self._next(request, client)
        except Refusal as refusal:
            self.message_user(request, refusal.message, messages.ERROR)
            found = None
        if isinstance(found, dict):
            return self._show(request, client, "trial", **found)
        return found or HttpResponseRedirect(self.admin_url("try", client.pk))

    def _next(self, request: Any, client: Client) -> HttpResponse | dict[str, Any] | None:
        if "step" in request.POST and client.is_machine:
            client_ids.resolve(client.client_id, fetch=False)
            (trial := Trial(client)).connect_machine()
            return {"steps": trial.steps}
        if "step" in request.POST:
            return flow.step(request, client)
        if request.POST.get("decision") == "deny":
            self.message_user(request, _("You declined. The app would get access_denied."))
            return None
        return flow.consent(request, client, members.memberships(request.user))

    def _show(self, request: HttpRequest, client: Client, page: str, **more: Any) -> HttpResponse:
        more |= {
            "minutes": flow.MINUTES,
            "back": self.admin_url("change", client.pk),
            "start": self.admin_url("try", client.pk),
        }
        return self.page(request, page, title=_("Try it"), subtitle=client, **more)


def _offer(user: Any, client: Client) -> dict[str, Any]:
    return {
        "scopes": flow.offered_scopes(client),
        "resources": [
            uris.origin(context.issuer()),
            *ResourceServer.objects.values_list("url", flat=True),
        ],
        "is_member": app_settings().DEFAULT_ORGANIZATION or get_adapter().get_members(user),
    }
