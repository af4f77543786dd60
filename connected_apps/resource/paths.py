"""Keeping a host's rows to a limit, along a path of foreign keys to the picked model."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

from django.core.exceptions import FieldDoesNotExist, ImproperlyConfigured
from django.db.models import ForeignKey, Model, QuerySet

from connected_apps.core.policy import picked_rows
from connected_apps.picking import declared


@dataclass(frozen=True)
class Path:
    model: Any
    #: The foreign keys that lead to the picked model. Empty for that model itself.
    steps: tuple[Any, ...]

    @classmethod
    def of(cls, model: Any, text: str) -> Self:
        """Raises ImproperlyConfigured unless the path leads to a model that can be picked."""
        steps, end = [], model
        for name in [] if text == "pk" else str(text).split("__"):
            try:
                step = end._meta.get_field(name)
            except FieldDoesNotExist:
                step = None
            if not isinstance(step, ForeignKey):
                raise ImproperlyConfigured(f"{end.__name__} has no foreign key {name!r}.")
            steps.append(step)
            end = step.related_model
        path = cls(model, tuple(steps))
        if declared() and not path.types:  # With no type at all, the feature is switched off.
            message = f"The path {text!r} leads to {end.__name__}, which PICKABLE does not list."
            raise ImproperlyConfigured(message)
        return path

    @property
    def end(self) -> Any:
        return self.steps[-1].related_model if self.steps else self.model

    @property
    def types(self) -> list[str]:
        table = self.end._meta.concrete_model
        return [n for n, kind in declared().items() if kind.model._meta.concrete_model is table]

    @property
    def onward(self) -> list[Self]:
        """This path, and the rest of it from each model that it passes."""
        return [self] + [
            replace(self, model=step.related_model, steps=self.steps[done:])
            for done, step in enumerate(self.steps, 1)
        ]

    def joined_by(self, model: Any) -> list[Self]:
        """The paths from another model, each of whose rows belongs to a row on this path."""
        keys = [f for f in model._meta.concrete_fields if isinstance(f, ForeignKey) and not f.null]
        return [
            replace(self, model=model, steps=(key, *rest.steps))
            for key in keys
            for rest in self.onward
            if rest.starts_at(key.related_model)
        ]

    def starts_at(self, model: Any) -> bool:
        return issubclass(model, self.model._meta.concrete_model)

    def narrow(self, rows: Any, keys: Collection[str]) -> Any:
        return rows.filter(**self._lookup(keys))

    def leads_into(self, row: Model, keys: Collection[str]) -> bool:
        """Whether the row is within the limit, both as it is stored and as it is now."""
        if not self.steps:
            return str(row.pk) in keys and self._rows(row).filter(pk=row.pk).exists()
        stored = self._rows(row).filter(pk=row.pk)
        if row.pk is not None and stored.exclude(**self._lookup(keys)).exists():
            return False
        step, rest = self.steps[0], self.onward[1]
        if (value := getattr(row, step.attname)) is None:
            return False
        parent = step.related_model._base_manager.filter(**{step.target_field.name: value})
        return bool(rest.narrow(parent, keys).exists())

    def _rows(self, row: Model) -> QuerySet[Any]:
        rows: QuerySet[Any] = self.model._base_manager.using(row._state.db)
        return rows

    def _lookup(self, keys: Collection[str]) -> dict[str, Any]:
        names = [step.name for step in self.steps]
        return {"__".join([*names, "pk", "in"]): picked_rows.as_keys(self.end, keys)}
