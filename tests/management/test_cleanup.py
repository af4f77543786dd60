import io
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command

from connected_apps.core.tokens import usage
from connected_apps.models import (
    AccessToken,
    Authorization,
    Client,
    DeviceCode,
    Grant,
    RefreshToken,
)
from tests.support.app import App, ok


def clean_up(*options):
    out = io.StringIO()
    call_command("connected_apps_cleanup", *options, stdout=out)
    return out.getvalue()


def counts():
    return [
        model.objects.count() for model in (AccessToken, RefreshToken, DeviceCode, Authorization)
    ]


def test_it_deletes_what_has_expired_and_keeps_consent_and_the_chart(clock, agent):
    app = App(agent, device_grant_allowed=True)
    app.tokens(), app.tokens(scope="openid"), app.code(), app.device_codes()
    clean_up()
    assert counts() == [2, 1, 1, 3]

    clock.shift(timedelta(days=2))
    assert "access tokens: 2 to delete" in clean_up("--dry-run")
    chart = usage.tokens_per_day(14)
    clean_up()
    assert counts() == [0, 1, 0, 1]
    assert usage.tokens_per_day(14) == chart

    clock.shift(timedelta(days=90))
    clean_up()
    assert counts() == [0, 0, 0, 0]
    assert Grant.objects.exists()


@pytest.mark.parametrize("replayed", ["code", "refresh token"])
def test_it_keeps_what_replay_detection_needs(clock, public_app, replayed):
    code = public_app.code()
    old = ok(public_app.exchange(code))["refresh_token"]
    new = ok(public_app.refresh(old))["refresh_token"]
    clock.shift(timedelta(days=80))
    clean_up()
    assert public_app.is_active(new)

    public_app.exchange(code) if replayed == "code" else public_app.refresh(old)

    assert not public_app.is_active(new)


def test_it_works_in_batches_and_shows_progress(clock, machine):
    for _ in range(5):
        machine.own_tokens()
    clock.shift(timedelta(days=2))

    output = clean_up("--batch-size=2", "--verbosity=2")

    assert output.splitlines()[:4] == [
        *(f"access tokens: {n} of 5" for n in (2, 4, 5)),
        "access tokens: 5 deleted",
    ]
    with pytest.raises(CommandError, match="1 to 10000"):
        clean_up("--batch-size=0")


def test_it_removes_only_self_registered_clients_that_nobody_used(clock, agent, member):
    def register(name):
        return App(agent, name=name, creation_method="dynamic_registration")

    App(name="manual"), register("unused"), register("used").tokens()
    member.organization.allowed_clients.add(register("listed").id)
    Client.objects.filter(id=register("disabled").id).update(is_active=False)
    clock.shift(timedelta(days=8))
    register("new")

    clean_up()

    assert set(Client.objects.values_list("name", flat=True)) == {
        "manual",
        "used",
        "listed",
        "disabled",
        "new",
    }
