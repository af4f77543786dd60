"""Changing the picked rows, against a consent page, another change, and what ends a connection."""

from functools import partial

import pytest

from connected_apps.core.consent import grants
from connected_apps.core.governance import app_rules
from connected_apps.models import Grant
from tests.sharing.conftest import LIST, connect, everything, folder_in, keys, only
from tests.support.app import App
from tests.support.factories import MemberFactory
from tests.support.races import every_interruption, is_write
from tests.support.user_agent import UserAgent


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("rival", ["consent", "tab", "revoked", "blocked", "user_deleted"])
def test_a_smaller_choice_is_never_lost(api, lanes, rival, direction):
    made = []

    def prepare():
        member = MemberFactory(roles=["editor"])
        first, second = (folder_in(member.organization, name) for name in "AB")
        app, tab = App(UserAgent(member.user)), UserAgent(member.user)
        connect(app, only(member, first, second))
        grant = Grant.objects.get(member=member)
        made.append((grant.pk, first))
        url, agent = f"{LIST}/{grant.pk}", app.agent
        narrow = partial(tab.submit, tab.get(url), do="save", **only(member, first))
        rivals = {
            "consent": partial(agent.submit, app.authorize(), decision="allow"),
            "tab": partial(agent.submit, agent.get(url), do="save", **everything(member)),
            "revoked": partial(grants.revoke, grant),
            "blocked": partial(app_rules.decide, member.organization, app.model, blocked=True),
            "user_deleted": member.user.delete,
        }
        return (narrow, rivals[rival])[::direction]

    count = 0
    for results in every_interruption(lanes, prepare, is_write):
        count, answer, (id, folder) = count + 1, results[0 if direction == 1 else 1], made[-1]
        grant = grants.live().filter(pk=id).first()
        assert answer.status_code in (302, 303, 409)
        if rival not in ("consent", "tab"):
            assert grant is None
        elif answer.status_code == 303:
            assert grant.chosen == {"folders": {*keys([folder])}}
    assert count > 1
