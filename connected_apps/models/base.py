from typing import TypeVar

from django.db import models, router

_M = TypeVar("_M", bound=models.Model)


class PrimaryQuerySet(models.QuerySet[_M]):
    """Reads where it writes: a lagging replica would delay a revocation."""

    @property
    def db(self) -> str:
        chosen: str | None = self._db  # type: ignore[attr-defined]
        return chosen or router.db_for_write(self.model)


class Model(models.Model):
    objects = PrimaryQuerySet.as_manager()

    class Meta:
        abstract = True
        base_manager_name = "objects"


class InternalModel(Model):
    """The provider's own bookkeeping, which has no admin page and so no permissions."""

    class Meta(Model.Meta):
        abstract = True
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self._meta.verbose_name} {self.pk}"
