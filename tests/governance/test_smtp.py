"""The mails about requests, through Django's SMTP backend to a real server on loopback."""

import socket
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from connected_apps.models import AccessRequest, Organization
from connected_apps.web.mail import RETRY
from tests.governance.test_mail import cleanup, wait_for_the_thread
from tests.governance.test_requests import ask
from tests.support.app import App


class Inbox(list):
    answer = "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.answer

    async def handle_DATA(self, server, session, envelope):
        message = message_from_bytes(envelope.content, policy=policy.default)
        self.append((envelope.rcpt_tos, message))
        return "250 OK"


@pytest.fixture
def inbox(transactional_db, settings, boss):
    with socket.create_server(("127.0.0.1", 0)) as free:
        host, port = free.getsockname()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT, settings.EMAIL_TIMEOUT = host, port, 10
    Organization.objects.update(third_party_apps="RESTRICTED")
    server = Controller(inbox := Inbox(), host, port, server_hostname="localhost")
    server.start()
    yield inbox
    wait_for_the_thread()
    server.stop()


def test_each_side_gets_one_mail_although_both_press_twice(inbox, agent, portal, member, boss):
    ask(App(agent, name="Café\r\nBcc: x@app.example"), "Für Berichte\n.\n")
    wait_for_the_thread()
    page = portal.get(f"{portal.root}requests/")

    for _ in range(2):
        portal.submit(page, do="approve", limit="none")
    wait_for_the_thread()

    (admins, request), (members, answer) = inbox
    assert (admins, members) == ([boss.user.email], [member.user.email])
    assert "Für Berichte ." in request.get_content()
    assert answer["Subject"] == "Approved: Café Bcc: x@app.example"


@pytest.mark.parametrize(("answer", "arrivals"), [("451 Later", 1), ("550 Unknown", 0)])
def test_only_a_passing_refusal_is_tried_again(inbox, app, clock, answer, arrivals):
    inbox.answer = answer
    ask(app), wait_for_the_thread()
    inbox.answer = Inbox.answer

    clock.shift(RETRY * 2), cleanup()

    assert (len(inbox), AccessRequest.objects.get().mail_due_at) == (arrivals, None)
