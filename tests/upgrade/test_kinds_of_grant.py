import pytest
from django.core import serializers
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from connected_apps.models import Grant

BEFORE = ("connected_apps", "0012_endings_and_mail")


@pytest.mark.django_db(transaction=True)
def test_each_stored_grant_gets_its_kind_and_an_old_worker_cannot_add_a_wrong_one(app, member):
    issuer = member.organization.trusted_issuers.create(issuer="https://idp.example")
    old = (
        MigrationExecutor(connection).loader.project_state(BEFORE).apps.get_model(Grant._meta.label)
    )
    columns = {
        "consent": {},
        "managed": {"trusted_issuer_id": issuer.pk},
        "trial": {"trial_ends_at": timezone.now()},
    }

    def add(kind, id):
        old.objects.create(id=id, member_id=member.pk, client_id=app.id, **columns[kind])

    try:
        MigrationExecutor(connection).migrate([BEFORE])
        for kind in columns:
            add(kind, id=kind)
    finally:
        call_command("migrate", verbosity=0)

    assert dict(Grant.objects.values_list("id", "kind")) == {kind: kind for kind in columns}
    add("consent", id="later")
    for kind in ("managed", "trial"):
        with pytest.raises(IntegrityError), transaction.atomic():
            add(kind, id="refused")


def test_a_dump_from_before_the_kinds_loads(app, member):
    fields = {"member": member.pk, "client": app.id, "updated_at": timezone.now()}
    row = {"model": "connected_apps.grant", "fields": {**fields, "trial_ends_at": timezone.now()}}

    for each in serializers.deserialize("python", [row]):
        each.save()

    assert Grant.objects.get().kind == "trial"
