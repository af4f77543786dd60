import json
from datetime import datetime
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.base import ReadOnlyAdmin, is_cascade
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.core.deliveries import attempts, endpoints
from connected_apps.formats import event_types
from connected_apps.models import Delivery, WebhookEndpoint

_BADGES = {"pending": "next", "delivered": "active", "failed": "revoked"}


class WebhookEndpointForm(forms.ModelForm):  # type: ignore[type-arg]
    event_types = forms.MultipleChoiceField(
        label=_("Event types"),
        choices=[(name, name) for name in event_types.ALL],
        required=False,
        widget=forms.CheckboxSelectMultiple({"class": "ca-event-types"}),
        help_text=_("Tick none to send all."),
    )


class WebhookEndpointAdmin(OperationsAdmin):
    form = WebhookEndpointForm
    object_panels = "connected_apps/admin/webhook_endpoint.html"
    list_display = ["endpoint", "organization", "events", "is_active"]
    list_select_related = ["organization"]
    search_fields = ["name", "url", "id__exact"]
    ordering = ["created_at", "id"]
    autocomplete_fields = ["organization"]
    fields = ["url", "name", "organization", "is_active", "event_types"]

    @admin.display(description=_("endpoint"))
    def endpoint(self, endpoint: WebhookEndpoint) -> str:
        return str(endpoint)

    @admin.display(description=_("event types"))
    def events(self, endpoint: WebhookEndpoint) -> Any:
        return len(endpoint.event_types) or _("All")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["organization"] if obj else []

    def object_context(self, request: HttpRequest, obj: Any) -> dict[str, Any]:
        may_view = request.user.has_perm("connected_apps.view_delivery")
        latest = obj.deliveries.order_by("-created_at")[:5] if may_view else ()
        rows = [(delivery, badge(delivery)) for delivery in latest]
        return {**super().object_context(request, obj), "deliveries": rows}

    def deleted_with(self, objs: Any) -> dict[Any, QuerySet[Any]]:
        return {_("deliveries"): Delivery.objects.filter(endpoint__in=objs)}

    def save(self, request: Any, obj: WebhookEndpoint, values: dict[str, Any]) -> None:
        if obj._state.adding:
            request.new_secret = endpoints.create(obj)
        else:
            super().save(request, obj, values)

    def response_add(self, request: Any, obj: Any, post_url_continue: Any = None) -> Any:
        return self._show_secret(request, obj, request.new_secret)

    @operation(
        "rotate_webhook_secret",
        _("Rotate the secret"),
        warning=lambda endpoint: _(
            "You will see a new secret once. For 24 hours the present one signs too, so that the "
            "receiver has time to switch. Any older secret stops signing now."
        ),
    )
    def rotate_secret(self, request: HttpRequest, endpoint: WebhookEndpoint) -> Any:
        return self._show_secret(request, endpoint, endpoints.rotate_secret(endpoint))

    @operation("change_webhookendpoint", _("Send a test"))
    def send_test(self, request: HttpRequest, endpoint: WebhookEndpoint) -> Any:
        endpoints.send_test(endpoint)
        return _("The test waits for a sender. Reload this page to see what came of it.")

    def _show_secret(self, request: HttpRequest, endpoint: WebhookEndpoint, secret: str) -> Any:
        return self.page(
            request,
            "secret",
            title=_("Signing secret"),
            subtitle=endpoint,
            id_label=_("Endpoint ID"),
            id=endpoint.id,
            secret_label=_("Secret"),
            secret=secret,
            back=self.admin_url("change", endpoint.pk),
        )


def badge(delivery: Delivery) -> str:
    style, label = _BADGES[delivery.status], delivery.get_status_display()
    return format_html('<span class="ca-badge {}">{}</span>', style, label)


class DeliveryAdmin(OperationsAdmin, ReadOnlyAdmin):
    object_panels = "connected_apps/admin/delivery.html"
    list_display = ["event_type", "receiver", "state", "latest_answer", "created_at"]
    list_filter = ["status", "created_at"]
    list_select_related = ["endpoint", "client"]
    search_fields = ["id__exact", "endpoint__id__exact", "client__id__exact", "event_type__exact"]
    search_help_text = _("An event type, or the ID of a delivery, an endpoint or a client.")
    ordering = ["-created_at"]
    sortable_by = ()
    fields = ["id", "receiver", "state", "created_at", "due_at"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).select_related("endpoint", "client")

    @admin.display(description=_("receiver"))
    def receiver(self, delivery: Delivery) -> Any:
        return delivery.endpoint or delivery.client

    @admin.display(description=_("status"))
    def state(self, delivery: Delivery) -> str:
        return badge(delivery)

    @admin.display(description=_("latest answer"))
    def latest_answer(self, delivery: Delivery) -> Any:
        return next(
            (a["error"] or f"HTTP {a['http_status']}" for a in delivery.attempts[::-1]), None
        )

    def object_context(self, request: HttpRequest, obj: Delivery) -> dict[str, Any]:
        return {
            **super().object_context(request, obj),
            "payload": json.dumps(json.loads(obj.payload), indent=2, ensure_ascii=False),
            "attempts": [{**a, "at": datetime.fromisoformat(a["at"])} for a in obj.attempts[::-1]],
        }

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return is_cascade(request, obj, "delivery")

    @operation("resend_delivery", _("Send again"))
    def resend(self, request: HttpRequest, delivery: Delivery) -> Any:
        attempts.resend(delivery)
        return _("It waits for a sender.")
