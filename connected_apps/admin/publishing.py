"""The buttons with which staff vouch for a client, or hand it to an organization."""

from typing import Any

from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.conf import app_settings
from connected_apps.core.developers import apps, reviews
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client, Organization


class PublishingAdmin(OperationsAdmin):
    def object_context(self, request: HttpRequest, obj: Client) -> dict[str, Any]:
        return super().object_context(request, obj) | {
            "takes_owner": app_settings().DEVELOPER_PAGES and obj.can_be_owned,
            "review": obj.owner_id and reviews.waiting_for(obj),
        }

    @operation(
        "decide_appreview",
        _("Mark as verified"),
        warning=lambda client: _(
            "Members will see the app's logo, and no warning. "
            "The mark goes if the app itself changes its name, its logo or its redirect hosts."
        ),
        is_moot=lambda client: client.is_verified,
    )
    def verify(self, request: HttpRequest, client: Client) -> Any:
        changed = apps.set_verified(client, True)
        return _("The app is verified.") if changed else _("The app was verified already.")

    @operation(
        "decide_appreview", _("Remove the mark"), is_moot=lambda client: not client.is_verified
    )
    def unverify(self, request: HttpRequest, client: Client) -> Any:
        changed = apps.set_verified(client, False)
        return _("The app is unverified again.") if changed else _("The app was not verified.")

    # Its owner's developers can make a secret, so this takes the permission to make one.
    @operation("rotate_client_secret", _("Set the owner"))
    def set_owner(self, request: HttpRequest, client: Client) -> Any:
        name = request.POST.get("new_owner", "").strip()
        if (owner := (name.isprintable() and Organization.find(name.lower())) or None) is None:
            raise Refusal(ErrorType.organization_not_found)
        if apps.set_owner(client, owner):
            return _("The developers of %s now run the app.") % owner
        return _("That organization owned the app already.")
