"""Choices of a relation, read without a server-side cursor."""

from collections.abc import Iterator
from typing import Any

from django.forms.models import ModelChoiceField, ModelChoiceIterator


class _FetchedChoices(ModelChoiceIterator):  # type: ignore[type-arg]
    def __iter__(self) -> Iterator[Any]:
        if self.field.empty_label is not None:
            yield "", self.field.empty_label
        yield from map(self.choice, self.queryset.all())


def fetch_at_once(field: Any) -> None:
    """Django's `iterator()` opens a cursor, which a pooler such as PgBouncer then loses."""
    if isinstance(field, ModelChoiceField):
        field.iterator = _FetchedChoices
        field.widget.choices = field.choices
