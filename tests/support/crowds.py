"""Many rows at once, for tests and benchmarks of changes in bulk."""

from datetime import timedelta

from django.utils import timezone

from connected_apps.models import AccessRequest, Grant, Member


def add_members(organization, count):
    return Member.objects.bulk_create(
        (Member(organization=organization, email=f"crowd-{n}@example.com") for n in range(count)),
        batch_size=1000,
    )


def add_requests(members, client):
    expiry = timezone.now() + timedelta(days=14)
    return AccessRequest.objects.bulk_create(
        AccessRequest(member=member, client=client, scope="openid", expires_at=expiry)
        for member in members
    )


def add_grants(members, client):
    return Grant.objects.bulk_create(
        (Grant(member=member, client=client, scope="openid") for member in members), batch_size=1000
    )
