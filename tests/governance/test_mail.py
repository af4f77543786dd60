"""Mails about requests go out after the response, and none is lost."""

import io
import threading
from smtplib import SMTPRecipientsRefused

import pytest
from django.core import mail
from django.core.mail.backends import locmem
from django.core.management import call_command
from django.utils import translation
from django.utils.formats import date_format

from connected_apps.models import AccessRequest, AuditEvent, Member, Organization
from connected_apps.web.mail import RETRY, _worker
from tests.governance.test_requests import REQUESTS, ask
from tests.support.app import ok
from tests.support.crowds import add_members, add_requests
from tests.support.factories import MemberFactory
from tests.support.races import at_once


class Server(locmem.EmailBackend):
    """It answers when it is told to, and refuses some addresses."""

    is_called, may_answer, refuses = threading.Event(), threading.Event(), ""

    code = 450

    def send_messages(self, messages):
        self.is_called.set()
        assert self.may_answer.wait(30)
        if self.refuses and self.refuses in messages[0].to[0]:
            raise SMTPRecipientsRefused({messages[0].to[0]: (self.code, b"Refused")})
        return super().send_messages(messages)


@pytest.fixture(autouse=True)
def _server(mails, settings, boss):
    Organization.objects.update(third_party_apps="RESTRICTED")
    settings.EMAIL_BACKEND, Server.refuses = f"{__name__}.Server", ""
    Server.may_answer.set()
    yield
    Server.may_answer.set()
    wait_for_the_thread()


def wait_for_the_thread():
    _worker.submit(lambda: None).result(60)


def cleanup():
    call_command("connected_apps_cleanup", stdout=(out := io.StringIO()))
    return out.getvalue()


def test_no_response_waits_for_the_mail_server(app, api, boss, member):
    Server.is_called.clear(), Server.may_answer.clear()

    assert ask(app).status_code == 303
    assert Server.is_called.wait(30)
    ok(api.post(f"{REQUESTS}/{AccessRequest.objects.get().id}/approve"))

    assert not mail.outbox
    Server.may_answer.set()
    wait_for_the_thread()
    assert [each.to for each in mail.outbox] == [[boss.user.email], [member.user.email]]


def test_a_failed_mail_stays_owed_and_stops_no_other(app, api, member, clock, caplog):
    requests = add_requests(add_members(member.organization, 3), app.model)
    Server.refuses = requests[1].member.email

    ok(api.post(f"{REQUESTS}/{requests[0].id}/approve"))
    wait_for_the_thread()
    assert (len(mail.outbox), requests[1].id in caplog.text) == (2, True)

    Server.refuses = ""
    assert "owed mails" not in cleanup()
    clock.shift(RETRY)
    assert "owed mails: 1 handled" in cleanup()
    assert sorted(each.to[0] for each in mail.outbox) == sorted(r.member.email for r in requests)


def test_what_a_restart_left_is_sent_once_by_any_number_of_processes(app, member):
    requests = add_requests(add_members(member.organization, 30), app.model)
    AccessRequest.objects.update(status="declined", mail_due_at=member.created_at)

    at_once(cleanup, cleanup, cleanup)

    assert sorted(each.to[0] for each in mail.outbox) == sorted(r.member.email for r in requests)


def test_a_server_that_is_down_is_not_tried_for_every_mail(app, api, member, caplog):
    requests = add_requests(add_members(member.organization, 30), app.model)
    Server.refuses = "@"

    ok(api.post(f"{REQUESTS}/{requests[0].id}/approve"))
    wait_for_the_thread()

    assert caplog.text.count("stays owed") < 30
    assert AccessRequest.objects.exclude(mail_due_at=None).count() == 30


@pytest.mark.parametrize(("code", "owed"), [(450, 12), (550, 0)])
def test_bad_addresses_do_not_hold_up_later_mail(app, api, member, clock, monkeypatch, code, owed):
    requests = add_requests(add_members(member.organization, 12), app.model)
    monkeypatch.setattr(Server, "code", code)
    Server.refuses = "crowd"
    ok(api.post(f"{REQUESTS}/{requests[0].id}/approve"))
    wait_for_the_thread()
    clock.shift(RETRY)

    (request,) = add_requests([member], app.model)
    ok(api.post(f"{REQUESTS}/{request.id}/decline"))

    wait_for_the_thread()
    assert [each.to for each in mail.outbox] == [[member.user.email]]
    assert AccessRequest.objects.exclude(mail_due_at=None).count() == owed


def test_the_thread_writes_in_the_recipients_language(app, boss):
    Member.objects.filter(pk=boss.pk).update(locale="de")

    ask(app)

    wait_for_the_thread()
    with translation.override("de"):
        assert date_format(AccessRequest.objects.get().expires_at) in mail.outbox[0].body


def test_a_refused_mail_does_not_stop_that_in_another_language(app, boss, monkeypatch):
    other = MemberFactory(organization=boss.organization, roles=["app_admin"], locale="de")
    Server.refuses = boss.user.email
    monkeypatch.setattr(Server, "code", 550)

    ask(app)

    wait_for_the_thread()
    assert [each.to for each in mail.outbox] == [[other.user.email]]
    assert AccessRequest.objects.get().mail_due_at is None


def test_approving_many_requests_takes_few_queries_and_mails_each(
    app, api, member, django_assert_max_num_queries
):
    requests = add_requests(add_members(member.organization, 200), app.model)

    with django_assert_max_num_queries(70):
        ok(api.post(f"{REQUESTS}/{requests[0].id}/approve"))

    wait_for_the_thread()
    assert AccessRequest.objects.filter(status="approved", mail_due_at=None).count() == 200
    assert AuditEvent.objects.filter(kind="access_request.approved").count() == 200
    assert len({each.to[0] for each in mail.outbox}) == len(mail.outbox) == 200
