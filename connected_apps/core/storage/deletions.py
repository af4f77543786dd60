"""Handling at once all the rows of a model that one `delete()` removes.

Django sends every `pre_delete` first, then deletes a model's rows, and then sends their
`post_delete`. Connect `note` to the first signal, and call `all_noted` in the second.
"""

from typing import Any

from django.db.models import QuerySet


def note(sender: Any, instance: Any, origin: Any = None, **kwargs: Any) -> None:
    _noted(instance, origin).setdefault(sender, []).append(instance)


def all_noted(sender: Any, instance: Any, origin: Any = None, **kwargs: Any) -> list[Any]:
    """Every deleted row for the model's first `post_delete`, and no row for the later ones."""
    return _noted(instance, origin).pop(sender, [])


def pending(model: type, instance: Any, origin: Any = None, **kwargs: Any) -> list[Any]:
    """The noted rows of a model whose `post_delete` is still to come."""
    return [
        row for rows in _noted(instance, origin).values() for row in rows if isinstance(row, model)
    ]


def model_of(origin: Any) -> type:
    """`origin` is the row or the QuerySet on which `delete()` was called."""
    return origin.model if isinstance(origin, QuerySet) else type(origin)


def _noted(instance: Any, origin: Any) -> dict[Any, list[Any]]:
    holder = origin if hasattr(origin, "__dict__") else instance
    noted: dict[Any, list[Any]] = vars(holder).setdefault("_connected_apps_deleted", {})
    return noted
