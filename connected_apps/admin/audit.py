from typing import Any

from django.contrib import admin
from django.templatetags.tz import localtime
from django.utils.text import Truncator, capfirst
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.models import AuditEvent


class AuditEventAdmin(ReadOnlyAdmin):
    list_display = ["time", "what", "subject", "actor"]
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

    @admin.display(description=_("time"))
    def time(self, event: AuditEvent) -> str:
        return f"{localtime(event.created_at):%Y-%m-%d %H:%M:%S}"

    @admin.display(description=_("event"))
    def what(self, event: AuditEvent) -> Any:
        return capfirst(event.kind.replace(".", " ").replace("_", " ").replace("api ", "API "))

    @admin.display(description=_("object"))
    def subject(self, event: AuditEvent) -> Any:
        return Truncator(event.details.get("name") or event.object_id).chars(20)
