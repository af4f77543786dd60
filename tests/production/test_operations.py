import io

import pytest
from django.core.management import CommandError, call_command

from connected_apps.core.keys import keyring
from connected_apps.models import SigningKey
from tests.support.app import ok, verify
from tests.support.flows import run_every_flow


def reencrypt():
    call_command("connected_apps_reencrypt_keys", stdout=io.StringIO())


def test_changing_secret_key_through_fallbacks_loses_no_key(clock, machine, settings, signing_key):
    next_key = keyring.rotate()
    settings.SECRET_KEY_FALLBACKS, settings.SECRET_KEY = [settings.SECRET_KEY], "new" * 20

    reencrypt()
    settings.SECRET_KEY_FALLBACKS = []

    for key in (signing_key, next_key):
        assert verify(ok(machine.own_tokens())["access_token"]).header["kid"] == key.kid
        clock.shift(400)


def test_without_the_old_secret_the_command_changes_nothing(settings, signing_key):
    settings.SECRET_KEY = "new" * 20

    with pytest.raises(CommandError, match="SECRET_KEY_FALLBACKS"):
        reencrypt()

    assert SigningKey.objects.get().encrypted_private_jwk == signing_key.encrypted_private_jwk


class ReplicaRouter:
    """There is no such database, so a read that goes to it fails."""

    def db_for_read(self, model, instance=None, **hints):
        is_the_hosts_own = model._meta.app_label != "connected_apps" and instance is None
        return "default" if is_the_hosts_own else "replica"

    def db_for_write(self, model, **hints):
        return "default"


def test_with_a_replica_router_every_check_reads_the_primary(agent, settings):
    settings.DATABASE_ROUTERS = [f"{__name__}.ReplicaRouter"]

    assert run_every_flow(agent)
