import json
from datetime import datetime
from itertools import groupby
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext

from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.core.deliveries import attempts, endpoints
from connected_apps.formats import event_types
from connected_apps.models import Delivery, WebhookEndpoint
from connected_apps.templatetags.connected_apps import ago

#: {state: its label, its badge's style, and the deliveries that are in it}
_STATES = {
    "pending": (_("Waiting"), "next", Q(status="pending", failures=0)),
    "retrying": (_("Retrying"), "next", Q(status="pending", failures__gt=0)),
    "delivered": (_("Delivered"), "active", Q(status="delivered")),
    "failed": (_("Failed"), "revoked", Q(status="failed")),
}


class WebhookEndpointForm(forms.ModelForm):  # type: ignore[type-arg]
    event_types = forms.MultipleChoiceField(
        label=_("Event types"),
        choices=[
            (
                noun.replace("_", " ").capitalize().replace("Api ", "API "),
                [(name, name) for name in names],
            )
            for noun, names in groupby(
                event_types.FOR_WEBHOOKS, lambda name: name.partition(".")[0]
            )
        ],
        required=False,
        widget=forms.CheckboxSelectMultiple({"class": "ca-event-types"}),
    )


class WebhookEndpointAdmin(OperationsAdmin):
    form = WebhookEndpointForm
    object_panels = "connected_apps/admin/webhook_endpoint.html"
    list_display = ["endpoint", "url", "organization", "events", "latest_delivery", "is_active"]
    list_select_related = ["organization"]
    search_fields = ["name", "url", "id__exact"]
    ordering = ["created_at", "id"]
    secret_texts = {
        "title": _("Signing secret"),
        "id_label": _("Endpoint ID"),
        "advice": _("Give it to the receiver, which checks each request's signature with it."),
    }
    autocomplete_fields = ["organization"]
    fieldsets = [
        (None, {"fields": ["url", "name", "organization", "is_active"]}),
        (_("Events"), {"fields": ["event_types"], "description": _("Tick none to send all.")}),
    ]
    fixed_fields = ["organization"]

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj and obj.client_id:
            return [(None, {"fields": ["url", "name", "client", "is_active"]})]
        return self.fieldsets

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [*self.fixed_fields, "client"] if obj else []

    def state_of(self, obj: WebhookEndpoint) -> list[Any]:
        return [*super().state_of(obj), obj.encrypted_secret]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return endpoints.with_latest_status(super().get_queryset(request))

    @admin.display(description=_("latest delivery"))
    def latest_delivery(self, endpoint: Any) -> Any:
        return endpoint.latest and badge(Delivery(status=endpoint.latest, failures=1))

    @admin.display(description=_("endpoint"))
    def endpoint(self, endpoint: WebhookEndpoint) -> str:
        return str(endpoint)

    @admin.display(description=_("event types"))
    def events(self, endpoint: WebhookEndpoint) -> Any:
        if endpoint.client_id:
            return _("Only its app's")
        return len(endpoint.event_types) or _("All")

    def object_context(self, request: HttpRequest, obj: Any) -> dict[str, Any]:
        may_view = request.user.has_perm("connected_apps.view_delivery")
        latest = obj.deliveries.order_by("-created_at")[:5] if may_view else ()
        rows = [(delivery, badge(delivery), latest_answer(delivery)) for delivery in latest]
        return {**super().object_context(request, obj), "deliveries": rows}

    def save(self, request: Any, obj: WebhookEndpoint, values: dict[str, Any]) -> None:
        if obj._state.adding:
            request.new_secret = endpoints.create(obj)
        else:
            super().save(request, obj, values)

    @operation(
        "rotate_webhook_secret",
        _("Rotate the secret"),
        warning=lambda endpoint: _(
            "You will see a new secret once. For 24 hours the present one signs too, so that the "
            "receiver has time to switch. Any older secret stops signing now."
        ),
    )
    def rotate_secret(self, request: HttpRequest, endpoint: WebhookEndpoint) -> Any:
        return self.show_secret(request, endpoint, endpoints.rotate_secret(endpoint))

    @operation("change_webhookendpoint", _("Send a test"))
    def send_test(self, request: HttpRequest, endpoint: WebhookEndpoint) -> Any:
        endpoints.send_test(endpoint)
        return _("The test waits for a sender. Reload this page to see what came of it.")


def badge(delivery: Delivery) -> str:
    is_retrying = delivery.status == Delivery.Status.PENDING and delivery.failures
    label, style, _rows = _STATES["retrying" if is_retrying else delivery.status]
    return format_html('<span class="ca-badge {}">{}</span>', style, label)


def latest_answer(delivery: Delivery) -> str | None:
    return next((a["error"] or f"HTTP {a['http_status']}" for a in delivery.attempts[::-1]), None)


class StateFilter(admin.SimpleListFilter):
    title, parameter_name = _("status"), "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [(name, state[0]) for name, state in _STATES.items()]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        state = _STATES.get(self.value() or "")
        return queryset.filter(state[2]) if state else queryset


class DeliveryAdmin(OperationsAdmin, ReadOnlyAdmin):
    is_cascaded = True
    object_panels = "connected_apps/admin/delivery.html"
    list_display = ["event_type", "receiver", "state", "latest_answer", "age"]
    list_filter = [StateFilter, "created_at"]
    actions = ["resend_selected"]
    list_select_related = ["endpoint", "client"]
    search_fields = ["id__exact", "endpoint__id__exact", "client__id__exact", "event_type__exact"]
    search_help_text = _("An event type, or the ID of a delivery, an endpoint or a client.")
    ordering = ["-created_at"]
    sortable_by = ()
    fields = ["id", "created_at"]

    def state_of(self, obj: Delivery) -> list[Any]:
        return [obj.status]

    def summary_of(self, obj: Delivery) -> Any:
        return badge(obj)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).select_related("endpoint", "client")

    @admin.display(description=_("receiver"))
    def receiver(self, delivery: Delivery) -> Any:
        if delivery.deleted_client_id:
            return _("%(client_id)s (deleted)") % {"client_id": delivery.deleted_client_id}
        return delivery.endpoint or delivery.client

    @admin.display(description=_("status"))
    def state(self, delivery: Delivery) -> str:
        return badge(delivery)

    @admin.display(description=_("created"))
    def age(self, delivery: Delivery) -> str:
        return ago(delivery.created_at)

    @admin.display(description=_("latest answer"))
    def latest_answer(self, delivery: Delivery) -> Any:
        return latest_answer(delivery)

    def object_context(self, request: HttpRequest, obj: Delivery) -> dict[str, Any]:
        return {
            **super().object_context(request, obj),
            "receiver": self.receiver(obj),
            "badge": badge(obj),
            "payload": json.dumps(json.loads(obj.payload), indent=2, ensure_ascii=False),
            "attempts": [{**a, "at": datetime.fromisoformat(a["at"])} for a in obj.attempts[::-1]],
        }

    @operation("resend_delivery", _("Send again"))
    def resend(self, request: HttpRequest, delivery: Delivery) -> Any:
        if attempts.resend(delivery):
            return _("The delivery waits for a sender.")
        return _("The delivery was waiting already. Its next attempt is now due.")

    def has_resend_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("connected_apps.resend_delivery")

    @admin.action(description=_("Send again"), permissions=["resend"])
    def resend_selected(self, request: HttpRequest, deliveries: QuerySet[Delivery]) -> None:
        disabled = deliveries.filter(endpoint__is_active=False).count()
        outcomes = [attempts.resend(each) for each in deliveries.exclude(endpoint__is_active=False)]
        if count := outcomes.count(True):
            text = ngettext(
                "%d delivery waits for a sender.", "%d deliveries wait for a sender.", count
            )
            self.report(request, text % count)
        if count := outcomes.count(False):
            text = ngettext(
                "%d delivery was waiting already. Its next attempt is now due.",
                "%d deliveries were waiting already. Their next attempts are now due.",
                count,
            )
            self.report(request, text % count)
        if disabled:
            text = ngettext(
                "%d delivery was left out, because its endpoint is disabled.",
                "%d deliveries were left out, because their endpoints are disabled.",
                disabled,
            )
            self.message_user(request, text % disabled, messages.WARNING)
