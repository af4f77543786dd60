"""/v1/connected_apps/webhooks and /v1/connected_apps/deliveries"""

import json
from typing import Any

from rest_framework import serializers

from connected_apps.api import find, search
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.client_fields import Status, revealing
from connected_apps.api.serializers import Input, Output, Strings, Text, Timestamp, holding
from connected_apps.core.deliveries import attempts, endpoints
from connected_apps.core.events import changes
from connected_apps.models import Delivery, WebhookEndpoint


class WebhookUpdate(Input):
    url = serializers.CharField(required=False)
    name = Text()
    event_types = Strings(help_text="Empty for all.")
    status = Status(required=False)


class WebhookCreate(WebhookUpdate):
    url = serializers.CharField()
    organization_id = serializers.CharField(required=False)
    client_id = serializers.CharField(required=False, help_text="For an app's own endpoint.")


class Webhook(Output):
    webhook_id = serializers.CharField(source="id")
    url = serializers.CharField()
    name = Text(required=True)
    organization_id = serializers.CharField(allow_null=True)
    client_id = serializers.CharField(allow_null=True)
    event_types = Strings(required=True)
    status = Status()
    old_secret_expires_at = Timestamp(allow_null=True)
    #: Present only in the one response that made it.
    secret = serializers.CharField(required=False)


OneWebhook = holding("OneWebhook", webhook=Webhook())
WebhookPage = holding("WebhookPage", search.PageOutput, webhooks=Webhook(many=True))


class DeliverySearch(search.PageInput):
    webhook_id = serializers.CharField(source="endpoint", required=False)
    client_id = serializers.CharField(source="client", required=False)
    status = serializers.ChoiceField(Delivery.Status.values, required=False)


class Attempt(Output):
    at = serializers.CharField()
    milliseconds = serializers.IntegerField()
    http_status = serializers.IntegerField(allow_null=True)
    error = Text(required=True)


class Payload(serializers.DictField):
    def to_representation(self, value: Any) -> Any:
        return json.loads(value)


class DeliveryObject(Output):
    delivery_id = serializers.CharField(source="id")
    webhook_id = serializers.CharField(source="endpoint_id", allow_null=True)
    client_id = serializers.CharField(allow_null=True)
    deleted_client_id = serializers.CharField(
        allow_null=True, help_text="Replaces client_id if the client was deleted while it was owed."
    )
    event_type = serializers.CharField()
    payload = Payload()
    status = serializers.ChoiceField(Delivery.Status.values)
    attempts = Attempt(many=True)
    next_attempt_at = Timestamp(source="due_at", allow_null=True)
    created_at = Timestamp()


OneDelivery = holding("OneDelivery", delivery=DeliveryObject())
DeliveryPage = holding("DeliveryPage", search.PageOutput, deliveries=DeliveryObject(many=True))


class Webhooks(ManagementEndpoint):
    @contract(search.PageInput, returns=WebhookPage)
    def get(self, data: dict[str, Any]) -> Any:
        """List webhook endpoints."""
        return search.page("webhooks", WebhookEndpoint.objects.all(), data)

    @contract(WebhookCreate, returns=OneWebhook)
    def post(self, data: dict[str, Any]) -> Any:
        """Add a webhook endpoint. Its secret is shown this once."""
        if "organization_id" in data:
            data["organization"] = find.organization(data.pop("organization_id"))
        if "client_id" in data:
            data["client"] = find.connected_app(data.pop("client_id"))
        endpoint = WebhookEndpoint(**data)
        return {"webhook": revealing(endpoint, secret=endpoints.create(endpoint))}


class Detail(ManagementEndpoint):
    @contract(returns=OneWebhook)
    def get(self, data: dict[str, Any], webhook_id: str) -> Any:
        """Get a webhook endpoint."""
        return {"webhook": WebhookEndpoint.objects.get(pk=webhook_id)}

    @contract(WebhookUpdate, returns=OneWebhook)
    def put(self, data: dict[str, Any], webhook_id: str) -> Any:
        """Change the given fields of a webhook endpoint."""
        changes.save(endpoint := WebhookEndpoint.objects.get(pk=webhook_id), data)
        return {"webhook": endpoint}

    @contract(returns=Output)
    def delete(self, data: dict[str, Any], webhook_id: str) -> Any:
        """Delete a webhook endpoint, with its deliveries."""
        changes.delete(WebhookEndpoint.objects.get(pk=webhook_id))
        return {}


class RotateSecret(ManagementEndpoint):
    @contract(returns=OneWebhook)
    def post(self, data: dict[str, Any], webhook_id: str) -> Any:
        """Make a new secret, shown this once. The old one signs too for 24 hours."""
        endpoint = WebhookEndpoint.objects.get(pk=webhook_id)
        return {"webhook": revealing(endpoint, secret=endpoints.rotate_secret(endpoint))}


class SendTest(ManagementEndpoint):
    @contract(returns=OneDelivery)
    def post(self, data: dict[str, Any], webhook_id: str) -> Any:
        """Queue a test event for this endpoint alone."""
        return {"delivery": endpoints.send_test(WebhookEndpoint.objects.get(pk=webhook_id))}


class Deliveries(ManagementEndpoint):
    @contract(DeliverySearch, returns=DeliveryPage)
    def get(self, data: dict[str, Any]) -> Any:
        """List deliveries of webhooks and logout tokens, with their attempts."""
        conditions = {name: data[name] for name in data.keys() & {"endpoint", "client", "status"}}
        return search.page("deliveries", Delivery.objects.filter(**conditions), data)


class Resend(ManagementEndpoint):
    @contract(returns=OneDelivery)
    def post(self, data: dict[str, Any], delivery_id: str) -> Any:
        """Send a delivery again, with the same id."""
        attempts.resend(delivery := Delivery.objects.get(pk=delivery_id))
        return {"delivery": delivery}
