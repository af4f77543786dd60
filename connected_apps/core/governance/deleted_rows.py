"""A deleted row leaves every choice, if a new row could be given its key."""

import json
from contextlib import suppress
from datetime import timedelta
from typing import Any

from django.apps import apps
from django.db.models import AutoField, UUIDField
from django.db.models.signals import post_delete, post_save
from django.utils import timezone

from connected_apps.core.policy import picked_rows
from connected_apps.core.storage import db, locks
from connected_apps.formats.picks import Picks
from connected_apps.models import AccessToken, AppRule, Authorization, Grant, PersonalToken
from connected_apps.picking import declared

_watched: dict[Any, list[str]] = {}


def watch(**kwargs: Any) -> None:
    """A receiver makes Django load each row that it deletes, so only these models get ours."""
    while _watched:
        model, _names = _watched.popitem()
        post_delete.disconnect(_forget, sender=model)
        post_save.disconnect(_forget_if_new, sender=model)
    with suppress(Exception):  # The system check reports a faulty class.
        for name, kind in declared().items():
            if not isinstance(picked_rows.key_field(kind.model), AutoField | UUIDField):
                table = kind.model._meta.concrete_model
                for model in (m for m in apps.get_models() if m._meta.concrete_model is table):
                    _watched.setdefault(model, []).append(name)
                    post_delete.connect(_forget, sender=model)
                    post_save.connect(_forget_if_new, sender=model)


def _forget_if_new(created: bool, raw: bool, **kwargs: Any) -> None:
    """A member may have picked the old row while its deletion was not yet committed."""
    if created and not raw:
        _forget(**kwargs)


def _forget(sender: Any, instance: Any, **kwargs: Any) -> None:
    key = str(instance.pk)
    recent: Any = AccessToken.objects.filter(issued_at__gt=timezone.now() - timedelta(days=1))
    holders: list[Any] = [
        each.objects.all() for each in (Grant, Authorization, AppRule, PersonalToken)
    ]
    for rows in (*holders, recent):  # No access token lives for more than a day.
        model = rows.model
        for ids in db.batches(rows.filter(picks__contains=json.dumps(key))):
            with db.atomic():
                held = model.objects.filter(pk__in=locks.take_keys(model, ids))
                for pk, text in held.values_list("pk", "picks"):
                    chosen = Picks.of_column(text)
                    left = {n: chosen[n] - {key} for n in _watched[sender] if n in chosen}
                    held.filter(pk=pk).update(picks=chosen.changed(left).as_column())
