import pytest

from example_project.demo.sample_data import load_admin_role
from tests.support.factories import MemberFactory
from tests.support.portal import Portal


@pytest.fixture
def boss(member):
    """An admin of `member`'s organization."""
    load_admin_role()
    return MemberFactory(organization=member.organization, roles=["app_admin"], name="Zoë Boss")


@pytest.fixture
def portal(boss):
    return Portal(boss)


@pytest.fixture
def mails(mailoutbox, transactional_db):
    return mailoutbox
