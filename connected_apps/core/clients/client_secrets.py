"""Checking a client's secret, and rotating it."""

from django.views.decorators.debug import sensitive_variables

from connected_apps.core.clients.lifecycle import note_use
from connected_apps.core.events import audit
from connected_apps.core.keys import secrets
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client


@sensitive_variables()
def start_secret_rotation(client: Client) -> str:
    """Add a next secret. Both work until the rotation is completed or cancelled."""
    secret = secrets.generate("cas")
    with db.locked(client):
        if client.is_public:
            raise Refusal(ErrorType.public_connected_apps_do_not_have_secrets)
        if client.next_secret_digest:
            if client.is_machine:
                raise Refusal(ErrorType.m2m_client_already_rotating_secret)
            raise Refusal(ErrorType.connected_app_already_rotating_secret)
        client.next_secret_digest = secrets.digest(secret)
        client.next_secret_last_four = secret[-4:]
        client.save()
        audit.record("client.secret_rotation_started", client)
    return secret


@sensitive_variables()
def add_secret(client: Client) -> str:
    """Start a rotation. A client that has no secret has nothing to retire, so it is completed."""
    with db.locked(client):
        had_one, secret = client.has_secret, start_secret_rotation(client)
        if not had_one:
            complete_secret_rotation(client)
    return secret


def complete_secret_rotation(client: Client) -> None:
    with db.locked(client):
        _check_rotating(client)
        client.secret_digest = client.next_secret_digest
        client.secret_last_four = client.next_secret_last_four
        client.secret_last_used_at = client.next_secret_last_used_at
        _drop_next_secret(client)
        audit.record("client.secret_rotation_completed", client)


def cancel_secret_rotation(client: Client) -> None:
    with db.locked(client):
        _check_rotating(client)
        _drop_next_secret(client)
        audit.record("client.secret_rotation_cancelled", client)


def remove_secret(client: Client) -> None:
    """Once the client has moved to its keys."""
    with db.locked(client):
        if not client.has_keys:
            raise Refusal(ErrorType.client_has_no_keys)
        if client.has_secret:
            client.secret_digest = client.secret_last_four = ""
            client.secret_last_used_at = None
            _drop_next_secret(client)
            audit.record("client.secret_removed", client)


def check_secret(client: Client, secret: str) -> bool:
    for slot in () if client.is_public else ("secret", "next_secret"):
        stored = getattr(client, f"{slot}_digest")
        if stored and secrets.matches(secret, stored):
            unchanged = {f"{slot}_digest": stored}
            note_use(client, f"{slot}_last_used_at", **unchanged)
            if secrets.is_password_hash(stored) and secrets.is_strong(secret):
                # An import knew only the hash. Now that we have the secret, it can be fast.
                faster = {
                    f"{slot}_digest": secrets.digest(secret),
                    f"{slot}_last_four": secret[-4:],
                }
                Client.objects.filter(pk=client.pk, **unchanged).update(**faster)
            return True
    return False


def _check_rotating(client: Client) -> None:
    if not client.next_secret_digest:
        if client.is_machine:
            raise Refusal(ErrorType.m2m_client_not_rotating_secret)
        raise Refusal(ErrorType.connected_app_not_rotating_secret)


def _drop_next_secret(client: Client) -> None:
    client.next_secret_digest = client.next_secret_last_four = ""
    client.next_secret_last_used_at = None
    client.save()
