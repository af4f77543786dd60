"""A deleted row leaves every choice, if a new row could be given its key."""

import json
from contextlib import suppress
from typing import Any

from django.apps import apps
from django.db.models import AutoField, UUIDField
from django.db.models.signals import post_delete

from connected_apps.core.policy import picked_rows
from connected_apps.core.storage import db, locks
from connected_apps.formats.picks import Picks
from connected_apps.models import AppRule, Grant, PersonalToken
from connected_apps.picking import declared

_watched: dict[Any, list[str]] = {}


def watch(**kwargs: Any) -> None:
    """A receiver makes Django load each row that it deletes, so only these models get ours."""
    while _watched:
        post_delete.disconnect(_forget, sender=_watched.popitem()[0])
    with suppress(Exception):  # The system check reports a faulty class.
        for name, kind in declared().items():
            if not isinstance(picked_rows.key_field(kind.model), AutoField | UUIDField):
                table = kind.model._meta.concrete_model
                for model in (m for m in apps.get_models() if m._meta.concrete_model is table):
                    _watched.setdefault(model, []).append(name)
                    post_delete.connect(_forget, sender=model)


def _forget(sender: Any, instance: Any, **kwargs: Any) -> None:
    key = str(instance.pk)
    holders: list[Any] = [Grant, AppRule, PersonalToken]
    for model in holders:
        for ids in db.batches(model.objects.filter(picks__contains=json.dumps(key))):
            with db.atomic():
                held = model.objects.filter(pk__in=locks.take_keys(model, ids))
                for pk, text in held.values_list("pk", "picks"):
                    chosen = Picks.of_column(text)
                    left = {n: chosen[n] - {key} for n in _watched[sender] if n in chosen}
                    held.filter(pk=pk).update(picks=chosen.changed(left).as_column())
