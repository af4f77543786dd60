import pytest
from django.contrib.auth.models import Permission

from tests.support.console import Console
from tests.support.factories import UserFactory


@pytest.fixture
def console(member):
    return Console(UserFactory(is_staff=True, is_superuser=True))


@pytest.fixture
def staff(db):
    def staff(*codenames):
        """Staff who may view everything, and do what is named."""
        ours = Permission.objects.filter(content_type__app_label="connected_apps")
        user = UserFactory(is_staff=True)
        user.user_permissions.set(
            ours.filter(codename__startswith="view_") | ours.filter(codename__in=codenames)
        )
        return Console(user)

    return staff
