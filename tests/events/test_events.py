"""Signals and the audit log."""

import pytest

from connected_apps import signals
from connected_apps.core.consent import grants
from connected_apps.models import AuditEvent, Grant
from tests.support.app import ok

NAMES = ("consent_granted", "tokens_issued", "replay_detected", "grant_revoked")


@pytest.fixture
def listen(request):
    def listen(signal, receiver):
        signal.connect(receiver, weak=False)
        request.addfinalizer(lambda: signal.disconnect(receiver))

    return listen


@pytest.mark.django_db(transaction=True)
def test_signals_follow_a_grant_through_its_life(app, member, listen):
    heard, audited = {}, []
    for name in NAMES:
        listen(getattr(signals, name), lambda name=name, **kwargs: heard.update({name: kwargs}))
    listen(signals.audit_event_recorded, lambda event, **kwargs: audited.append(event.kind))

    code = app.code(scope="openid")
    app.exchange(code)
    app.exchange(code)
    grant = Grant.objects.get()
    assert (grants.revoke(grant), grants.revoke(grant)) == (True, False)

    assert tuple(heard) == NAMES
    assert heard["consent_granted"]["scopes"] == ("openid",)
    assert (heard["tokens_issued"]["member"], heard["tokens_issued"]["client"]) == (
        member,
        app.model,
    )
    assert heard["replay_detected"]["grant"] == heard["grant_revoked"]["grant"] == grant
    assert audited == ["grant.created", "code.replayed", "grant.revoked"]


@pytest.mark.django_db(transaction=True)
def test_a_failing_receiver_does_not_lose_the_tokens(app, listen):
    listen(signals.tokens_issued, lambda **kwargs: 1 / 0)

    assert ok(app.exchange(app.code()))


def test_an_event_says_who_what_where_and_in_which_request(app, member):
    response = app.agent.submit(app.authorize(scope="openid"), decision="allow")

    event = AuditEvent.objects.get(kind="grant.created")
    assert (event.actor, event.object_id) == (f"user:{member.user_id}", Grant.objects.get().id)
    assert (event.organization_id, event.client_id) == (member.organization_id, app.id)
    assert (event.address, event.request_id) == ("127.0.0.1", response["X-Request-ID"])


def test_the_log_is_append_only(app):
    events = AuditEvent.objects.all()

    for change in (events[0].save, events[0].delete, events.delete, lambda: events.update(kind="")):
        with pytest.raises(TypeError, match="append-only"):
            change()
