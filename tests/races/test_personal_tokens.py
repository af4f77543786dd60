"""Making or replacing a personal token or a key, against each thing that ends it for good."""

from functools import partial

import pytest
from django.test import Client

from connected_apps.models import Member, Organization
from connected_apps.shortcuts import end_tokens, erase_user
from example_project.demo.sample_data import load_admin_role
from tests.support.app import ok
from tests.support.factories import MemberFactory
from tests.support.management import ORGANIZATIONS
from tests.support.portal import Portal
from tests.support.races import every_interruption, is_write

FIELDS = {"name": "x", "scopes": ["read:documents"]}


@pytest.mark.parametrize("give", ["made", "replaced"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "end",
    ["removed", "user_deleted", "forbidden", "organization_deleted", "account_deleted", "erased"],
)
def test_no_token_outlives_an_ending(api, lanes, give, end, direction):
    def prepare():
        member = MemberFactory(roles=["viewer"])
        organization = f"{ORGANIZATIONS}/{member.organization_id}"
        owner = f"{organization}/members/{member.pk}"
        tokens = f"{owner}/personal_tokens"
        if end == "account_deleted":
            made = ok(api.post(f"{organization}/service_accounts", name="CI", roles=["viewer"]))
            owner = (
                f"{organization}/service_accounts/{made['service_account']['service_account_id']}"
            )
            tokens = f"{owner}/keys"
        first = ok(api.post(tokens, **FIELDS))["personal_token"]["personal_token_id"]
        giving = {
            "made": partial(api.post, tokens, **FIELDS),
            "replaced": partial(api.post, f"{tokens}/{first}/replace"),
        }
        ending = {
            "user_deleted": member.user.delete,
            "erased": partial(erase_user, member),
            "forbidden": lambda: ok(
                api.put(f"{organization}/personal_token_policy", allowed=False)
            ),
            "organization_deleted": lambda: ok(api.delete(organization)),
        }
        return (giving[give], ending.get(end, lambda: ok(api.delete(owner))))[::direction]

    answers = [
        results[0 if direction == 1 else 1]
        for results in every_interruption(lanes, prepare, is_write)
    ]

    Member.objects.update(status="active")
    Organization.objects.update(personal_tokens_allowed=True)
    assert len(answers) > 1
    for answer in answers:
        assert answer.status_code in (200, 400, 403, 404)
        headers = {"Authorization": f"Bearer {answer.json().get('token')}"}
        assert Client().get("/api/documents/", headers=headers).status_code == 401


def test_an_admin_who_has_been_demoted_gets_no_key(api, lanes):
    load_admin_role()
    made_by_demotion = []

    def prepare():
        boss = MemberFactory(roles=["app_admin", "viewer"])
        account = boss.organization.service_accounts.create(name="CI")
        account.roles.add("viewer")

        def demote():
            ok(
                api.put(
                    f"{ORGANIZATIONS}/{boss.organization_id}/members/{boss.pk}", roles=["viewer"]
                )
            )
            made_by_demotion.append(account.personal_tokens.exists())

        path = f"service-accounts/{account.pk}/"
        return partial(Portal(boss).press, path, "make", days=1, **FIELDS), demote

    statuses = set()
    for page, _, statement in every_interruption(lanes, prepare, is_write):
        statuses.add(page.status_code)
        assert page.status_code == (200 if made_by_demotion[-1] else 404), statement
    assert statuses == {200, 404}


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("is_everything", [False, True])
def test_no_replacement_outlives_the_end_of_all_tokens(api, lanes, is_everything, direction):
    def prepare():
        member = MemberFactory(roles=["viewer"])
        tokens = f"{ORGANIZATIONS}/{member.organization_id}/members/{member.pk}/personal_tokens"
        first = ok(api.post(tokens, **FIELDS))["personal_token"]["personal_token_id"]
        end = partial(end_tokens, "all" if is_everything else member.organization)
        return (partial(api.post, f"{tokens}/{first}/replace"), end)[::direction]

    for results in every_interruption(lanes, prepare, is_write):
        token = results[0 if direction == 1 else 1].json().get("token")
        headers = {"Authorization": f"Bearer {token}"}
        assert Client().get("/api/documents/", headers=headers).status_code == 401
