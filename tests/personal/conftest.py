import re

import pytest

from example_project.demo.sample_data import load_admin_role
from tests.support.factories import MemberFactory
from tests.support.portal import Portal

PAGE = "/oauth2/tokens/"


def call(client, token, path="/api/documents/", scheme="Bearer"):
    return client.get(path, headers={"Authorization": f"{scheme} {token}"})


def secret_on(page):
    return re.search(r'id="secret"[^>]*>(.*?)<', page.text)[1]


class Own(Portal):
    """A member's browser, at their own page."""

    def __init__(self, member):
        super().__init__(member)
        self.root, self.member = PAGE, member

    def make(self, scopes=("read:documents",), **fields):
        fields = {"name": "Export", "days": 30, "member_id": self.member.pk, **fields}
        return self.press("", "make", **fields, **{f"scope:{fields['member_id']}": scopes})


@pytest.fixture
def own(member):
    return Own(member)


@pytest.fixture
def boss(member):
    """An admin of `member`'s organization, who may read documents but not write them."""
    load_admin_role()
    return MemberFactory(organization=member.organization, roles=["app_admin", "viewer"])


@pytest.fixture
def portal(boss):
    return Portal(boss)


@pytest.fixture
def works(client):
    def works(token):
        status = call(client, token).status_code
        assert status in (200, 401)
        return status == 200

    return works
