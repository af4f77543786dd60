"""Creating, changing and deleting clients."""

from datetime import timedelta
from typing import Any

from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.consent import grants
from connected_apps.core.events import audit, changes, outbox
from connected_apps.core.keys import keyring, secrets
from connected_apps.core.logout import member_sessions
from connected_apps.core.storage import db, deletions, host_rows, locks
from connected_apps.formats.public_keys import DEFAULT_ALGORITHM
from connected_apps.models import Client, Grant, MemberSession
from connected_apps.models.clients import DEMANDS

# Recording every use would put a write on every request.
_LAST_USE_PRECISION = timedelta(minutes=1)


@sensitive_variables()
def create(client: Client, chosen_secret: str | None = None) -> str | None:
    """Save a new client. Returns its secret, if it needs one, which cannot be read again."""
    generated = None if client.has_keys or client.fapi else secrets.generate("cas")
    secret = None if client.is_public else chosen_secret or generated
    if secret:
        client.secret_digest, client.secret_last_four = secrets.digest_chosen(secret), secret[-4:]
        if len(secret) < 12:  # Four characters would give too much of it away.
            client.secret_last_four = "****"
    changes.save(client, {})
    publish_keys_for(client)
    return secret


def update(client: Client, **values: Any) -> list[str]:
    """An operator's change. Returns the names of the fields that changed."""
    with db.locked(client):
        # What is taken away has to differ from the client's own value, even if an operator gave it.
        own = dict(client.own_values or {})
        for name in own.keys() & values.keys():
            had, has = getattr(client, name), values[name]
            if isinstance(had, list):
                own[name] += [uri for uri in had if uri not in has and uri not in own[name]]
            elif type(has) is bool and has != had and has is (name in DEMANDS):
                own[name] = had
        former_name = str(client)
        changed = changes.save(client, values)
        audit.record_rename(client, former_name)
        if not (client.is_active and client.full_access_allowed):
            member_sessions.revoke(
                MemberSession.objects.filter(authorization__grant__client=client)
            )
        if own:
            Client.objects.filter(pk=client.pk).update(own_values=own)
    publish_keys_for(client)
    return changed


def publish_keys_for(client: Client) -> None:
    """Now, so that verifiers may have them before its first token."""
    for algorithm in {client.id_token_algorithm, client.access_token_algorithm}:
        if algorithm != DEFAULT_ALGORITHM:
            keyring.active_key(algorithm)


def delete(client: Client) -> None:
    host_rows.check_unprotected(client)
    row = Client.objects.filter(pk=client.pk)
    was_active = row.filter(is_active=True).update(is_active=False)  # Stops its traffic meanwhile.
    try:
        with db.atomic():
            locks.take(client)
            grants.purge(client.grants.all())
            # `before_deletion` comes too late if a host's receiver makes Django list the rows.
            outbox.keep_for_deleted(client)
            # From here on, a token that is being issued waits, and then finds its client gone.
            list(row.select_for_update().values_list("pk"))
            changes.delete(client)
    except Exception:  # The host's own receivers can refuse too.
        row.update(is_active=bool(was_active))
        raise


def before_deletion(instance: Client, origin: Any, **kwargs: Any) -> None:
    """A host may call the model's own `delete`."""
    locks.take_keys(Client, [instance.pk])
    grants.end_before_deletion(deletions.all_noted(Grant, instance, origin))
    grants.purge(instance.grants.filter(revoked_at=None))  # Any that Django has not seen.
    outbox.keep_for_deleted(instance)


def note_use(client: Client, column: str, **unchanged: str) -> None:
    now, last = timezone.now(), getattr(client, column)
    if last is None or now - last > _LAST_USE_PRECISION:
        row = Client.objects.filter(pk=client.pk, **unchanged)
        # One organization's change may share the row for seconds, and must hold up no other.
        with db.atomic():
            if locks.locking(row, if_free=True).values_list("pk"):
                row.update(**{column: now})
