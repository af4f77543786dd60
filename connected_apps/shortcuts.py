"""What the management API and the commands do, as functions for the host's own code.

Each function validates, saves and writes the audit log. Bad input raises ValidationError.
"""

import json
from collections.abc import Iterable
from os import PathLike
from typing import Any

from connected_apps.conf import app_settings
from connected_apps.core.clients import api_keys, client_secrets, lifecycle
from connected_apps.core.consent import grants
from connected_apps.core.deliveries import endpoints
from connected_apps.core.events import changes
from connected_apps.core.policy import editing, policy_file
from connected_apps.errors import as_validation_error
from connected_apps.formats.strict_json import json_object
from connected_apps.models import ApiKey, Client, Organization, WebhookEndpoint
from connected_apps.models.clients import OPTIONS


def project_id() -> str:
    return app_settings().project_id


@as_validation_error()
def create_client(name: str, **fields: Any) -> tuple[Client, str | None]:
    """Returns the client, and its secret if it needs one. The secret cannot be read again."""
    client = Client(**_settable({"name": name, **fields}, "id", "type"))
    return client, lifecycle.create(client)


@as_validation_error()
def update_client(client: Client, **fields: Any) -> None:
    """Change the given fields. A client's id and its type are fixed."""
    lifecycle.update(client, **_settable(fields))


delete_client = as_validation_error()(lifecycle.delete)
start_secret_rotation = as_validation_error()(client_secrets.start_secret_rotation)
complete_secret_rotation = as_validation_error()(client_secrets.complete_secret_rotation)
cancel_secret_rotation = as_validation_error()(client_secrets.cancel_secret_rotation)
revoke_grant = grants.revoke


def create_api_key(name: str = "API key") -> tuple[ApiKey, str]:
    """Returns a key for the management API, and its secret, which cannot be read again."""
    return (key := ApiKey(name=name)), api_keys.create(key)


@as_validation_error()
def delete_api_key(key: ApiKey) -> None:
    changes.delete(key)


def create_webhook_endpoint(
    url: str,
    *,
    name: str = "",
    event_types: Iterable[str] = (),
    organization: Organization | None = None,
) -> tuple[WebhookEndpoint, str]:
    """Returns the endpoint, and the secret that signs its webhooks."""
    endpoint = WebhookEndpoint(
        url=url, name=name, event_types=list(event_types), organization=organization
    )
    return endpoint, endpoints.create(endpoint)


@as_validation_error()
def load_policy(
    source: str | PathLike[str] | dict[str, Any],
    *,
    dry_run: bool = False,
    drop_assigned_roles: bool = False,
    drop_host_rows: bool = False,
) -> list[str]:
    """Make the policy equal to a file or a dict, all or nothing. Returns the differences."""
    if isinstance(source, dict):
        document = json_object(json.dumps(source), "The policy")
    else:
        document = policy_file.read(source)
    return editing.load(policy_file.parse(document), dry_run, drop_assigned_roles, drop_host_rows)


def _settable(fields: dict[str, Any], *fixed: str) -> dict[str, Any]:
    """As in the API, None counts as absent, unless the field can hold None."""
    names = {name for name, option in OPTIONS.items() if option.api_name is not None}
    if unknown := fields.keys() - {*names, *fixed, "is_active"}:
        raise TypeError(f"A client has no field {min(unknown)} that can be set here.")
    nullable = {field.name for field in Client._meta.fields if field.null}
    return {name: value for name, value in fields.items() if value is not None or name in nullable}
