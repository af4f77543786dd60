"""What lets each process cache the RBAC policy, custom attributes and the choice of signing key."""

import uuid
from typing import Any, TypeVar

from django.db import models
from django.db.models.signals import post_delete, post_save

from connected_apps.models.base import Model, PrimaryQuerySet

_M = TypeVar("_M", bound=models.Model)


class PolicyVersion(Model):
    """One row that changes with any of them. Every request reads it."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    # Random, because a counter would repeat a value after a rollback.
    version = models.CharField(max_length=32)

    class Meta(Model.Meta):
        default_permissions = ()

    def __str__(self) -> str:
        return self.version


def _bump_version(using: str, **kwargs: Any) -> None:
    versions, version = PolicyVersion.objects.using(using), uuid.uuid4().hex
    if not versions.update(version=version):
        versions.update_or_create(id=1, defaults={"version": version})


def watch(model: type[_M]) -> type[_M]:
    post_save.connect(_bump_version, sender=model)
    post_delete.connect(_bump_version, sender=model)
    return model


class PolicyQuerySet(PrimaryQuerySet[_M]):
    """Bulk writes send no signals, so they bump the version themselves."""

    def update(self, **kwargs: Any) -> int:
        count = super().update(**kwargs)
        if count:
            _bump_version(self.db)
        return count

    def bulk_create(self, *args: Any, **kwargs: Any) -> list[_M]:
        created = super().bulk_create(*args, **kwargs)
        _bump_version(self.db)
        return created
