"""What an organization's developers do to its apps, and how staff hand an app to them."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Count
from django.utils.translation import gettext as _
from django.utils.translation import pgettext
from django.views.decorators.debug import sensitive_variables

from connected_apps.conf import app_settings
from connected_apps.core.clients import lifecycle
from connected_apps.core.consent import grants
from connected_apps.core.developers import reviews
from connected_apps.core.events import changes
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import limits
from connected_apps.models import Client, Organization
from connected_apps.models.clients import DEVELOPERS_FIELDS, REVIEWED
from connected_apps.models.validators import validate_one_line, validate_public_url

TYPES = (Client.Type.THIRD_PARTY, Client.Type.THIRD_PARTY_PUBLIC)


def check_enabled() -> None:
    if not app_settings().DEVELOPER_PAGES:
        raise Refusal(ErrorType.developer_pages_not_enabled)


@sensitive_variables()
def create(owner: Organization, type: str, **values: Any) -> tuple[Client, str | None]:
    """Returns the new draft, and its secret if it has one."""
    if type not in TYPES:
        raise Refusal(ErrorType.invalid_connected_app_type)
    client = Client(
        type=type,
        owner=owner,
        creation_method=Client.CreationMethod.DEVELOPER,
        publication=Client.Publication.DRAFT,
        require_pkce=type == Client.Type.THIRD_PARTY,  # A public app has to use PKCE anyway.
    )
    _check(client, {"name": "", "redirect_uris": [], **values})
    vars(client).update(values)
    with db.locked(owner, unless_held=True):
        _check_room(owner)
        return client, lifecycle.create(client)


def edit(client: Client, **values: Any) -> tuple[list[str], list[str]]:
    """Returns the fields that have changed now, and those whose change waits for review."""
    with reviews.held(client):
        _check(client, values)
        review = reviews.waiting_for(client)
        wished = reviews.wishes(client, review) | values
        if client.is_draft:
            changed = lifecycle.update(client, **values)
            if review and set(changed) & set(REVIEWED):
                reviews.submit(client, review.scopes or [])
            return changed, []
        waiting = {name: wished[name] for name in REVIEWED if client.relies_on(name, wished[name])}
        now = {name: value for name, value in values.items() if name not in waiting}
        for name in waiting.keys() & values.keys():
            # A URI that was taken out has to stop at once, unless the app would have none left.
            if isinstance(values[name], list):
                known = [uri for uri in values[name] if not client.relies_on(name, [uri])]
                now |= {name: known} if known else {}
        changed = lifecycle.update(client, **now)
        reviews.ask_for_changes(client, review, waiting)
        return changed, list(waiting)


def required_fields(client: Client | None) -> list[str]:
    """An app that registered itself for the device grant needs no redirect URI."""
    return ["name"] if client and client.device_grant_allowed else ["name", "redirect_uris"]


def use_of(client: Client) -> dict[str, int]:
    """Numbers only. Who uses the app is each organization's own business."""
    live = grants.live().filter(client=client)
    return live.aggregate(
        connections=Count("pk"), organizations=Count("member__organization", distinct=True)
    )


def set_owner(client: Client, owner: Organization) -> bool:
    """Hand an app to an organization's developers. False if they had it already."""
    check_enabled()
    with db.locked(owner, unless_held=True), db.locked(client):
        if not client.can_be_owned:
            raise bad_request(
                "Only an app that registered itself, or that a developer made, can have an owner. "
                "An app with a metadata document is run by whoever serves that document."
            )
        if client.owner_id == owner.pk:
            return False
        _check_room(owner)
        reviews.withdraw(client)
        client.reviews.all().delete()  # They are the former owner's. The audit log stays.
        if client.is_draft:  # Its connections are in the former owner, and could never work again.
            grants.revoke_of_client(client)
        for endpoint in client.webhook_endpoints.all():  # The former owner must learn no more.
            changes.delete(endpoint)
        publisher = owner.name if client.publication == Client.Publication.PUBLISHED else ""
        # Its registration token would be a way around review.
        lifecycle.update(client, owner=owner, publisher_name=publisher)
        Client.objects.filter(pk=client.pk).update(registration_token_digest="", own_values=None)
    return True


def set_verified(client: Client, is_verified: bool) -> bool:
    """Staff vouch for an app that registered itself. False if nothing has changed."""
    with db.locked(client):
        if not client.can_be_verified:
            raise bad_request("Only an app that registered itself is marked as verified.")
        state = Client.Publication.VERIFIED if is_verified else ""
        return bool(lifecycle.update(client, publication=state))


def _check_room(owner: Organization) -> None:
    if owner.owned_clients.count() >= limits.OWNED_APPS:
        message = _("An organization can own at most %(most)d apps.") % {"most": limits.OWNED_APPS}
        raise ValidationError(message)


def _check(client: Client, values: dict[str, Any]) -> None:
    """Before anything is stored, so that a change which waits for review is valid too."""
    if unknown := values.keys() - set(DEVELOPERS_FIELDS):
        raise TypeError(f"Only staff can set {min(unknown)}.")
    errors: dict[str, Any] = {}
    for name, value in values.items():
        try:
            if name in required_fields(client) and not value:
                raise ValidationError(pgettext("error", "This field is required."), "required")
            if name == "name":
                validate_one_line(value)
            if value and name.endswith(("_url", "_uri")) and value != getattr(client, name):
                validate_public_url(value)
        except ValidationError as error:
            errors[name] = error
    trial = Client(**{f.attname: getattr(client, f.attname) for f in Client._meta.fields} | values)
    trial._state.adding = False
    try:
        trial.full_clean(validate_unique=False, validate_constraints=False)
    except ValidationError as error:
        errors = {name: e for name, e in error.error_dict.items() if name in values} | errors
    if not (errors or trial.has_keys or client.has_secret) and client.has_keys:
        errors["jwks"] = _("Make a secret first, or the app could not prove who it is.")
    if errors:
        raise ValidationError(errors)
