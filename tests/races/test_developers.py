"""Publishing and a developer's changes, against each other and against what ends them."""

from functools import partial

import pytest

from connected_apps.core.clients import lifecycle
from connected_apps.core.developers import apps, reviews
from connected_apps.core.directory import organizations
from connected_apps.models import Client, Organization, WebhookEndpoint
from tests.developers.conftest import READ, Developer, roles  # noqa: F401
from tests.support.factories import MemberFactory, OrganizationFactory
from tests.support.races import every_interruption, is_write


@pytest.mark.usefixtures("roles")
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("other", ["published", "deleted", "moved", "owner_deleted"])
def test_no_name_is_published_unseen(api, lanes, other, direction):
    def prepare():
        dev = Developer(MemberFactory(roles=["app_developer"]))
        client = dev.make()
        review = reviews.submit(client, [READ])
        others = {
            "published": partial(api.post, f"/v1/connected_apps/reviews/{review.pk}/publish"),
            "deleted": partial(lifecycle.delete, client),
            "moved": partial(apps.set_owner, client, OrganizationFactory()),
            "owner_deleted": partial(
                organizations.delete, Organization.objects.get(pk=client.owner_id)
            ),
        }
        return (partial(dev.send, "save", dev.open(), name="Unseen"), others[other])[::direction]

    answers = list(every_interruption(lanes, prepare, is_write))

    assert len(answers) > 1
    assert [a for pair in answers for a in pair if getattr(a, "status_code", 0) >= 500] == []
    assert not Client.objects.filter(name="Unseen", publication="published").exists()


@pytest.mark.usefixtures("roles")
@pytest.mark.parametrize("direction", [1, -1])
def test_a_former_owner_keeps_no_webhook(lanes, direction):
    clients = []

    def prepare():
        dev = Developer(MemberFactory(roles=["app_developer"]))
        clients.append(client := dev.make())
        adding = partial(dev.send, "save_webhook", dev.open(), url="https://hooks.example/")
        return (adding, partial(apps.set_owner, client, OrganizationFactory()))[::direction]

    runs = len(list(every_interruption(lanes, prepare, is_write)))

    assert (runs > 1, WebhookEndpoint.objects.filter(client__in=clients[:runs]).count()) == (
        True,
        0,
    )
