"""What the management API and the commands do, as functions for the host's own code.

Each function validates, saves and writes the audit log. Bad input raises ValidationError.
"""

import json
from collections.abc import Callable, Sequence
from functools import wraps
from os import PathLike
from typing import Any, Literal, TypeVar

from django.core.exceptions import ValidationError
from django.core.serializers.json import DjangoJSONEncoder

from connected_apps.conf import app_settings
from connected_apps.core import leaks
from connected_apps.core.clients import api_keys, client_secrets, lifecycle
from connected_apps.core.consent import grants
from connected_apps.core.deliveries import endpoints
from connected_apps.core.events import changes
from connected_apps.core.people import erasure, export
from connected_apps.core.people.finding import Person
from connected_apps.core.policy import editing, policy_file
from connected_apps.errors import as_validation_error
from connected_apps.formats.strict_json import json_object
from connected_apps.models import ApiKey, Client, Grant, Organization, WebhookEndpoint
from connected_apps.models.client_options import FOR_MEMBERS, MACHINES
from connected_apps.models.clients import OPTIONS

_T = TypeVar("_T")


def project_id() -> str:
    return app_settings().project_id


@as_validation_error()
def create_client(name: str, **fields: Any) -> tuple[Client, str | None]:
    """Returns the client, and its secret if it needs one. The secret cannot be read again."""
    is_machine = fields.get("type") == Client.Type.MACHINE
    client = Client(**_settable({"name": name, **fields}, is_machine, "id", "type"))
    return client, lifecycle.create(client)


@as_validation_error()
def update_client(client: Client, **fields: Any) -> None:
    """Change the given fields. A client's id and its type are fixed."""
    lifecycle.update(_stored(client, Client), **_settable(fields, client.is_machine))


def _for_a_client(operation: Callable[[Client], _T]) -> Callable[[Client], _T]:
    return as_validation_error()(
        wraps(operation)(lambda client: operation(_stored(client, Client)))
    )


delete_client = _for_a_client(lifecycle.delete)
start_secret_rotation = _for_a_client(client_secrets.start_secret_rotation)
complete_secret_rotation = _for_a_client(client_secrets.complete_secret_rotation)
cancel_secret_rotation = _for_a_client(client_secrets.cancel_secret_rotation)


@as_validation_error()
def revoke_grant(grant: Grant) -> bool:
    """End a connection and all its tokens. False if it had ended already."""
    return grants.revoke(_stored(grant, Grant))


@as_validation_error()
def create_api_key(name: str = "API key") -> tuple[ApiKey, str]:
    """Returns a key for the management API, and its secret, which cannot be read again."""
    return (key := ApiKey(**_as_json({"name": name}))), api_keys.create(key)


@as_validation_error()
def delete_api_key(key: ApiKey) -> None:
    changes.delete(_stored(key, ApiKey))


@as_validation_error()
def create_webhook_endpoint(
    url: str,
    *,
    name: str = "",
    event_types: Sequence[str] = (),
    organization: Organization | str | None = None,
) -> tuple[WebhookEndpoint, str]:
    """Returns the endpoint, and the secret that signs its webhooks."""
    found = Organization.find(organization) if isinstance(organization, str) else organization
    if found is None and organization is not None:
        raise ValidationError(f"There is no organization {organization!r}.")
    fields = _as_json({"url": url, "name": name or "", "event_types": event_types})
    return (endpoint := WebhookEndpoint(**fields, organization=found)), endpoints.create(endpoint)


@as_validation_error()
def load_policy(
    source: str | PathLike[str] | dict[str, Any],
    *,
    dry_run: bool = False,
    drop_assigned_roles: bool = False,
    drop_host_rows: bool = False,
) -> list[str]:
    """Make the policy equal to a file or a dict, all or nothing. Returns the differences."""
    document = _as_json(source) if isinstance(source, dict) else policy_file.read(source)
    return editing.load(policy_file.parse(document), dry_run, drop_assigned_roles, drop_host_rows)


@as_validation_error()
def export_user(user: Any) -> dict[str, Any]:
    """All that is stored about a user, or about a Member, as a JSON object."""
    return export.export(Person.of(user))


@as_validation_error()
def erase_user(user: Any) -> erasure.Erased:
    """Erase all that is stored about a user, or about a Member. The user's own row stays."""
    return erasure.erase(Person.of(user))


@as_validation_error()
def end_tokens(
    holder: Client | Organization | Literal["all"], *, dry_run: bool = False
) -> leaks.Counts:
    """End all tokens and sessions of a client, an organization or the project. Returns how many."""
    if not (holder == "all" or isinstance(holder, Client | Organization)):
        raise TypeError('Give a Client, an Organization or "all".')
    found = None if holder == "all" else _stored(holder, type(holder))
    return leaks.count(found) if dry_run else leaks.end_tokens(found)


def _stored(row: _T, model: type) -> _T:
    if not isinstance(row, model):
        raise TypeError(
            f"The object must be of the model {model.__name__}, not {type(row).__name__}."
        )
    if getattr(row, "pk", None) is None:
        raise ValidationError(f"This {model.__name__} has been deleted.")
    return row


def _as_json(values: dict[str, Any]) -> dict[str, Any]:
    """As the API would get them: a tuple becomes a list, and text that cannot be stored fails."""
    return json_object(json.dumps(values, cls=DjangoJSONEncoder), "A value")


def _settable(fields: dict[str, Any], is_machine: bool, *fixed: str) -> dict[str, Any]:
    """As in the API, None counts as absent, unless the field can hold None."""
    types = MACHINES if is_machine else FOR_MEMBERS
    names = {
        n for n, option in OPTIONS.items() if option.api_name is not None and option.types & types
    }
    if unknown := fields.keys() - {*names, *fixed, "is_active"}:
        raise TypeError(f"This kind of client has no field {min(unknown)} that can be set here.")
    nullable = {field.name for field in Client._meta.fields if field.null}
    return _as_json({n: value for n, value in fields.items() if value is not None or n in nullable})
