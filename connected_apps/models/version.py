"""What lets each process cache the policy, resource servers, attributes and signing keys."""

import uuid
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from django.db import models, router, transaction
from django.db.models.signals import class_prepared, post_delete, post_save
from django.dispatch import Signal, receiver

from connected_apps.models.base import InternalModel, Model, PrimaryQuerySet

_M = TypeVar("_M", bound=models.Model)


class CacheVersion(InternalModel):
    """One row that changes with any of them. Every request reads it."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    # Random, because a counter would repeat a value after a rollback.
    version = models.CharField(max_length=32)


#: Sent before a write that Django does not announce.
writing = Signal()


def _bump(using: str, **kwargs: Any) -> None:
    versions, version = CacheVersion.objects.using(using), uuid.uuid4().hex
    if not versions.update(version=version):
        versions.update_or_create(id=1, defaults={"version": version})


def _bumping(write: Callable[..., Any]) -> Any:
    """For a write that sends no signal: one in bulk, or to a many-to-many field's table."""

    @wraps(write)
    def wrapper(subject: Any, *args: Any, **kwargs: Any) -> Any:
        using = subject.db if isinstance(subject, models.QuerySet) else kwargs.get("using")
        with transaction.atomic(using=(using := using or router.db_for_write(type(subject)))):
            writing.send(getattr(subject, "model", type(subject)))
            if (result := write(subject, *args, **kwargs)) not in (0, (0, {})):
                _bump(using)
        return result

    return wrapper


class VersionedQuerySet(PrimaryQuerySet[_M]):
    update = _bumping(models.QuerySet.update)
    bulk_create = _bumping(models.QuerySet.bulk_create)
    delete = _bumping(models.QuerySet.delete)


class Versioned(Model):
    objects = VersionedQuerySet.as_manager()  # type: ignore[misc]

    class Meta(Model.Meta):
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        with transaction.atomic(using=kwargs.get("using") or router.db_for_write(type(self))):
            super().save(*args, **kwargs)


@receiver(class_prepared)
def _watch(sender: Any, **kwargs: Any) -> None:
    """Signals, so that loaddata and cascades count; for each subclass, a host's proxies too."""
    if issubclass(sender, Versioned):
        post_save.connect(_bump, sender=sender)
        post_delete.connect(_bump, sender=sender)
    elif issubclass(sender._meta.auto_created or object, Versioned):
        sender._meta.local_managers.clear()
        sender.add_to_class("objects", VersionedQuerySet.as_manager())
        sender.save, sender.delete = _bumping(sender.save), _bumping(sender.delete)
