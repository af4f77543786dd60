from typing import Any

from django.contrib import admin, messages
from django.contrib.auth import get_user_model
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.template.defaultfilters import date
from django.templatetags.tz import localtime
from django.utils.html import format_html
from django.utils.text import Truncator
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.admin.views import change_url
from connected_apps.core.events import sentences
from connected_apps.models import ApiKey, AuditEvent, Client, Member, Organization

_MOST_MATCHES = 200


class AuditEventAdmin(ReadOnlyAdmin):
    list_display = ["time", "what", "where"]
    fields = [
        "what",
        "created_at",
        "kind",
        "actor",
        "object_id",
        "organization_id",
        "client_id",
        "details",
        "names",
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
    search_help_text = _(
        "The name of a person, an API key, an app or an organization, or the ID of an object or "
        "a request."
    )
    ordering = ["-id"]
    sortable_by = ()
    what = lists.column(_("event"), "sentence")
    where = lists.column(_("organization"), "place")

    @admin.display(description=_("time"))
    def time(self, event: AuditEvent) -> str:
        return date(localtime(event.created_at), "Y-m-d H:i:s T")

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        by_id, _repeats = super().get_search_results(request, queryset, search_term)
        if not (name := search_term.replace("\x00", "").strip()[:100]):
            return by_id, False
        found = _called(name)
        if any(len(ids) > _MOST_MATCHES for ids in found.values()):
            warning = _("That name fits too many, so some events are missing. Type more of it.")
            self.message_user(request, warning, messages.WARNING)
        actors = [f"user:{id}" for id in found["users"] + found["members"]]
        actors += [f"client:{id}" for id in found["clients"] + found["earlier"]]
        by_name = queryset.filter(
            Q(actor__in=actors + found["keys"] + found["earlier"])
            | Q(client_id__in=found["clients"] + found["earlier"])
            | Q(organization_id__in=found["organizations"] + found["earlier"])
            | Q(names__client__icontains=name)
            | Q(names__organization__icontains=name)
        )
        return by_id | by_name, False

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
            used = {name: part for name, part in parts.items() if f"{{{name}}}" in text}
            linked = {name: self._link(request, part) for name, part in used.items()}
            event.sentence = format_html(text, **linked)
            event.place = event.organization_id and self._link(request, parts["organization"])

    def _link(self, request: HttpRequest, part: Any) -> Any:
        if not isinstance(part, sentences.Mention):
            return part
        site, name = self.admin_site, Truncator(str(part)).chars(120)
        if part.row is not None and site.is_registered(part.model):
            may_view = site.get_model_admin(part.model).has_view_permission(request, part.row)
            if may_view and (url := change_url(part.row, site)):
                return format_html('<a href="{}"><bdi>{}</bdi></a>', url, name)
        return format_html("<bdi>{}</bdi>", name)


def _called(name: str) -> dict[str, list[Any]]:
    """The ids of what has this name. Those under "earlier" had it until a rename or deletion."""
    users = get_user_model()
    fields = {field.name for field in users._meta.fields}
    of_user = {users.USERNAME_FIELD, users.get_email_field_name(), "first_name", "last_name"}
    ends = [kind for kinds in sentences.ENDS_OF_NAMES.values() for kind in kinds]
    places: dict[str, tuple[Any, str, Any]] = {
        "users": (users._base_manager, "pk", sorted(of_user & fields)),
        "members": (
            Member.objects.exclude(user=None),
            "user",
            ["name", "given_name", "family_name", "email"],
        ),
        "keys": (ApiKey.objects, "pk", ["name"]),
        "clients": (Client.objects, "pk", ["name"]),
        "organizations": (Organization.objects, "pk", ["name"]),
        "earlier": (
            AuditEvent.objects.filter(kind__in=ends),
            "object_id",
            ["details__name", "details__former_name"],
        ),
    }
    found = {}
    for key, (rows, id, columns) in places.items():
        has_words = [
            Q(*((f"{column}__icontains", word) for column in columns), _connector=Q.OR)
            for word in name.split()[:4]
        ]
        ids = rows.filter(*has_words).order_by().values_list(id, flat=True).distinct()
        found[key] = list(ids[: _MOST_MATCHES + 1])
    return found
