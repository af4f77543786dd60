from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.templatetags.tz import localtime
from django.utils.html import format_html
from django.utils.text import Truncator
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.admin.views import change_url
from connected_apps.core.events import sentences
from connected_apps.models import AuditEvent


class AuditEventAdmin(ReadOnlyAdmin):
    list_display = ["time", "what"]
    fields = [
        "what",
        "created_at",
        "kind",
        "actor",
        "object_id",
        "organization_id",
        "client_id",
        "details",
        "address",
        "request_id",
    ]
    list_filter = [
        "created_at",
        lists.by_organization("organization_id"),
        lists.by_client("client_id"),
        "kind",
    ]
    search_fields = ["object_id__exact", "request_id__exact", "actor__exact"]
    search_help_text = _("The ID of an object or a request, or an actor such as user:1.")
    ordering = ["-id"]
    sortable_by = ()
    what = lists.column(_("event"), "sentence")

    @admin.display(description=_("time"))
    def time(self, event: AuditEvent) -> str:
        return f"{localtime(event.created_at):%Y-%m-%d %H:%M:%S}"

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        changelist = super().get_changelist_instance(request)
        self._describe(request, list(changelist.result_list))
        return changelist

    def get_object(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if event := super().get_object(request, *args, **kwargs):
            self._describe(request, [event])
        return event

    def _describe(self, request: HttpRequest, events: list[Any]) -> None:
        for event, (text, parts) in zip(events, sentences.describe(events), strict=True):
            linked = {name: self._link(request, part) for name, part in parts.items()}
            event.sentence = format_html(text, **linked)

    def _link(self, request: HttpRequest, part: Any) -> Any:
        if not isinstance(part, sentences.Mention):
            return part
        site, name = self.admin_site, Truncator(str(part)).chars(120)
        if part.row is not None and site.is_registered(part.model):
            may_view = site.get_model_admin(part.model).has_view_permission(request, part.row)
            if may_view and (url := change_url(part.row, site)):
                return format_html('<a href="{}"><bdi>{}</bdi></a>', url, name)
        return format_html("<bdi>{}</bdi>", name)
