"""The apps that an organization owns, and their reviews."""

from typing import Any

from django.http import HttpRequest
from rest_framework import serializers

from connected_apps.api import find, search
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.client_fields import DeveloperInput, revealing
from connected_apps.api.connected_apps import ConnectedApp, DeletedClient, OneConnectedApp
from connected_apps.api.serializers import Input, Output, Strings, Text, Timestamp, holding
from connected_apps.core.clients import lifecycle
from connected_apps.core.developers import apps, reviews
from connected_apps.models import AppReview, Client
from connected_apps.models.clients import OPTIONS


class OwnedAppCreate(DeveloperInput):
    client_type = serializers.ChoiceField([each.value for each in apps.TYPES], source="type")


class ClientValues(serializers.DictField):
    def to_representation(self, value: Any) -> Any:
        return {OPTIONS[name].api_name or name: each for name, each in value.items()}


class Review(Output):
    app_review_id = serializers.CharField(source="id")
    client_id = serializers.CharField()
    status = serializers.ChoiceField(AppReview.Status.values)
    values = ClientValues(help_text="What publishing sets.")
    earlier = ClientValues(help_text="The same fields at the time of the submission.")
    reason = Text(required=True)
    created_at = Timestamp()
    decided_at = Timestamp(allow_null=True)


class Refused(Output):
    refused_at = Timestamp()
    endpoint = serializers.CharField()
    error_type = serializers.CharField()
    cause = Text(required=True, source="cause_for_developer")
    value = Text(required=True)


class OwnedApp(Output):
    connected_app = ConnectedApp()
    app_review = Review(allow_null=True, help_text="The latest.")
    connections = serializers.IntegerField()
    organizations = serializers.IntegerField()
    refusals = Refused(many=True)


class ReviewSearch(search.PageInput):
    status = serializers.ChoiceField(AppReview.Status.values, required=False)
    client_id = serializers.CharField(source="client", required=False)


OwnedApps = holding("OwnedApps", connected_apps=ConnectedApp(many=True))
OneReview = holding("OneAppReview", app_review=Review())
ReviewPage = holding("AppReviewPage", search.PageOutput, app_reviews=Review(many=True))
Submission = holding("AppSubmission", Input, scopes=Strings(required=True))
Reason = holding("AppReviewReason", Input, reason=serializers.CharField())
Owner = holding("AppOwner", Input, organization_id=serializers.CharField())
Verification = holding("AppVerification", Input, is_verified=serializers.BooleanField())


class DeveloperEndpoint(ManagementEndpoint):
    def admit(self, request: HttpRequest) -> None:
        super().admit(request)
        apps.check_enabled()


class Apps(DeveloperEndpoint):
    @contract(returns=OwnedApps)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """List the apps that an organization owns."""
        own = find.organization(organization_id).owned_clients
        return {"connected_apps": own.order_by("created_at", "id")}

    @contract(OwnedAppCreate, returns=OwnedApp)
    def post(self, data: dict[str, Any], organization_id: str) -> Any:
        """Make a draft for an organization. Its secret, if it needs one, is shown this once."""
        client, secret = apps.create(find.organization(organization_id), **data)
        return _described(revealing(client, client_secret=secret))


class Detail(DeveloperEndpoint):
    @contract(returns=OwnedApp)
    def get(self, data: dict[str, Any], **path: str) -> Any:
        """Get an owned app, with its latest review, its use and its refusals."""
        return _described(_owned(**path))

    @contract(DeveloperInput, returns=OwnedApp)
    def put(self, data: dict[str, Any], **path: str) -> Any:
        """Change an app as its developer would. What members rely on waits for review."""
        apps.edit(client := _owned(**path), **data)
        return _described(client)

    @contract(returns=DeletedClient)
    def delete(self, data: dict[str, Any], **path: str) -> Any:
        """Delete an owned app, with its connections in every organization."""
        with reviews.held(client := _owned(**path)):
            lifecycle.delete(client)
        return {"client_id": path["client_id"]}


class Submit(DeveloperEndpoint):
    @contract(Submission, returns=OwnedApp)
    def post(self, data: dict[str, Any], **path: str) -> Any:
        """Submit an app for review, with the scopes that it needs in other organizations."""
        reviews.submit(client := _owned(**path), data["scopes"])
        return _described(client)


class Withdraw(DeveloperEndpoint):
    @contract(returns=OwnedApp)
    def post(self, data: dict[str, Any], **path: str) -> Any:
        """Withdraw what waits for review."""
        with reviews.held(client := _owned(**path)):
            reviews.withdraw(client)
        return _described(client)


class Reviews(DeveloperEndpoint):
    @contract(ReviewSearch, returns=ReviewPage)
    def get(self, data: dict[str, Any]) -> Any:
        """List reviews, the oldest first."""
        filters = {name: data[name] for name in data.keys() & {"status", "client"}}
        return search.page("app_reviews", AppReview.objects.filter(**filters), data)


class Publish(DeveloperEndpoint):
    @contract(returns=OneReview)
    def post(self, data: dict[str, Any], app_review_id: str) -> Any:
        """Publish what a review asks for."""
        reviews.publish(review := AppReview.objects.get(pk=app_review_id))
        return {"app_review": review}


class SendBack(DeveloperEndpoint):
    @contract(Reason, returns=OneReview)
    def post(self, data: dict[str, Any], app_review_id: str) -> Any:
        """Send a submission back to its developers, with a reason."""
        reviews.send_back(review := AppReview.objects.get(pk=app_review_id), data["reason"])
        return {"app_review": review}


class SetOwner(DeveloperEndpoint):
    @contract(Owner, returns=OneConnectedApp)
    def put(self, data: dict[str, Any], client_id: str) -> Any:
        """Hand an app that registered itself, or that a developer made, to an organization."""
        client = find.connected_app(client_id)
        apps.set_owner(client, find.organization(data["organization_id"]))
        return {"connected_app": client}


class SetVerified(ManagementEndpoint):
    @contract(Verification, returns=OneConnectedApp)
    def put(self, data: dict[str, Any], client_id: str) -> Any:
        """Mark an app that registered itself as verified, or remove that mark."""
        apps.set_verified(client := find.connected_app(client_id), data["is_verified"])
        return {"connected_app": client}


def _owned(organization_id: str, client_id: str) -> Client:
    return find.organization(organization_id).owned_clients.get(pk=client_id)


def _described(client: Client) -> dict[str, Any]:
    return {
        "connected_app": client,
        "app_review": client.reviews.order_by("-created_at").first(),
        "refusals": client.refused_requests.all(),
        **apps.use_of(client),
    }
