"""Asking, approving and calling, against what ends a connection."""

from functools import partial

import pytest

from connected_apps.core.consent import grants
from connected_apps.core.governance import app_rules
from connected_apps.models import Approval, Grant
from connected_apps.shortcuts import end_tokens
from connected_apps.testing import access_token, approve
from tests.approvals.conftest import WRITE, link
from tests.support.app import App, ok
from tests.support.factories import MemberFactory
from tests.support.races import every_interruption, is_write
from tests.support.user_agent import UserAgent


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("end", ["revoked", "blocked", "user_deleted", "tokens_ended"])
@pytest.mark.parametrize("give", ["ask", "approve", "call", "ciba"])
def test_no_approval_and_no_grant_outlives_an_ending(api, lanes, give, end, direction):
    members = []

    def prepare():
        members.append(member := MemberFactory(roles=["editor"]))
        app = App(agent := UserAgent(member.user), ciba_allowed=True)
        token = access_token(member, client=app.model, ask=WRITE)
        giving = partial(app.call, token, method="post", data={"title": "x"})
        if give == "call":
            approve(link(giving()))
        elif give != "ask":
            link(giving()) if give == "approve" else ok(
                app.post("bc-authorize", scope="openid", login_hint=member.pk)
            )
            page = agent.get(f"/oauth2/approvals/{member.approvals.get().pk}")
            giving = partial(agent.submit, page, decision="approve")
        endings = {
            "revoked": partial(grants.revoke, Grant.objects.get(member=member)),
            "blocked": partial(app_rules.decide, member.organization, app.model, blocked=True),
            "user_deleted": member.user.delete,
            "tokens_ended": partial(end_tokens, app.model),
        }
        return (giving, endings[end])[::direction]

    answers = [
        each[0 if direction == 1 else 1] for each in every_interruption(lanes, prepare, is_write)
    ]

    assert len(answers) > 1
    assert [each.status_code for each in answers if each.status_code >= 500] == []
    raced = {"member__in": members[: len(answers)]}  # In the last run, only one side has run.
    assert grants.live().filter(**raced).exists() == (end == "tokens_ended")
    assert not Approval.objects.filter(status__in=["pending", "approved"], **raced).exists()
    assert not Approval.objects.filter(**raced).exclude(encrypted_request="").exists()
