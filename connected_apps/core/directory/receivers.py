"""Mirroring the host's tenants and memberships as it saves and deletes them."""

import logging
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from django.apps import apps
from django.core.exceptions import ImproperlyConfigured
from django.db import IntegrityError, connections
from django.db.models import signals

from connected_apps.core.directory import mirror, tenants
from connected_apps.core.storage import db, deletions, locks
from connected_apps.models import Role

logger = logging.getLogger("connected_apps")

_connected: list[tuple[Any, Any, Any]] = []


def connect(setting: str = "CONNECTED_APPS", **kwargs: Any) -> None:
    """Also a receiver of `setting_changed`."""
    if setting != "CONNECTED_APPS":
        return
    while _connected:
        signal, receiver, sender = _connected.pop()
        signal.disconnect(receiver, sender)
    with suppress(AttributeError, ImproperlyConfigured, TypeError):  # A system check says why.
        declared = tenants.declaration()
        _connected.append((signals.pre_delete, mirror.forget_role, Role))
        for sender in _sharing_a_table(declared.tenant):
            _connected.append((signals.post_save, _tenant_saved, sender))
            _connected.append((signals.pre_delete, deletions.note, sender))
            _connected.append((signals.post_delete, _tenants_deleted, sender))
        for sender in _sharing_a_table(declared.membership):
            _connected.append((signals.pre_save, _note_previous, sender))
            _connected.append((signals.post_save, _membership_saved, sender))
            _connected.append((signals.pre_delete, _note_deleted, sender))
            _connected.append((signals.post_delete, _memberships_deleted, sender))
            _connected.append((signals.m2m_changed, _added_or_removed, sender))
        for field in declared.membership._meta.many_to_many:  # Its roles may be one.
            _connected.append((signals.m2m_changed, _relation_changed, field.remote_field.through))
    for signal, receiver, sender in _connected:
        signal.connect(receiver, sender)


def _sharing_a_table(model: Any) -> list[Any]:
    """A proxy, a subclass or a parent sends signals under its own name."""
    own = model._meta.concrete_model
    return [
        each
        for each in apps.get_models(include_auto_created=True)
        if issubclass(each, own) or issubclass(own, each._meta.concrete_model or each)
    ]


def _tenant_saved(instance: Any, created: bool, raw: bool, **kwargs: Any) -> None:
    if not raw:
        _mirror([instance.pk], (), only_adds=created)


def _tenants_deleted(**kwargs: Any) -> None:
    for batch in db.chunks([tenant.pk for tenant in deletions.all_noted(**kwargs)]):
        _mirror(batch, (), create=False)


def _note_previous(instance: Any, raw: bool, **kwargs: Any) -> None:
    """A membership may be moved to another tenant or user."""
    if not raw and instance.pk is not None:
        instance._connected_apps_pairs = _stored_pair(instance)


def _membership_saved(instance: Any, created: bool, raw: bool, **kwargs: Any) -> None:
    if not raw:
        _mirror_pairs([_pair_of(instance), *_noted_pairs(instance)], only_adds=created)


def _note_deleted(instance: Any, origin: Any = None, **kwargs: Any) -> None:
    pairs = [_pair_of(instance)]  # A deferred field cannot be read once its row is gone.
    if issubclass(deletions.model_of(origin), type(instance)._meta.concrete_model):
        pairs += _stored_pair(instance)
    instance._connected_apps_pairs = pairs
    deletions.note(instance=instance, origin=origin, **kwargs)


def _memberships_deleted(**kwargs: Any) -> None:
    if deleted := deletions.all_noted(**kwargs):
        # A tenant that goes too has a signal of its own, which follows.
        doomed = {row.pk for row in deletions.pending(tenants.declaration().tenant, **kwargs)}
        pairs = [pair for row in deleted for pair in _noted_pairs(row) if pair[0] not in doomed]
        _mirror_pairs(pairs, create=False)


def _added_or_removed(instance: Any, action: str, pk_set: Any, **kwargs: Any) -> None:
    """`team.members.add(user)` and the like, which write memberships in bulk."""
    declared = tenants.declaration()
    of_user = isinstance(instance, declared.user_field.related_model)
    if action == "pre_clear":
        field = declared.user_field if of_user else declared.tenant_field
        instance._connected_apps_pairs = _pairs(**{field.name: instance.pk})
    elif action.startswith("post_"):
        pairs = [(key, instance.pk) if of_user else (instance.pk, key) for key in pk_set or ()]
        _mirror_pairs(pairs + _noted_pairs(instance), only_adds=action == "post_add")


def _relation_changed(sender: Any, instance: Any, action: str, pk_set: Any, **kwargs: Any) -> None:
    model = tenants.declaration().membership
    if action == "pre_clear" and kwargs["reverse"]:
        (field,) = (f for f in model._meta.many_to_many if f.remote_field.through is sender)
        instance._connected_apps_pairs = _pairs(**{field.name: instance.pk})
    elif action.startswith("post_"):
        pairs = _pairs(pk__in=(pk_set or ()) if kwargs["reverse"] else [instance.pk])
        _mirror_pairs(pairs + _noted_pairs(instance))


def _pairs(*, lock: bool = False, **conditions: Any) -> list[tuple[Any, ...]]:
    declared = tenants.declaration()
    rows = tenants.rows(declared.membership).filter(**conditions).order_by()
    rows = locks.locking(rows) if lock else rows
    return list(rows.values_list(declared.tenant_field.name, declared.user_field.name))


def _pair_of(membership: Any) -> tuple[Any, ...]:
    declared = tenants.declaration()
    keys = declared.tenant_field.attname, declared.user_field.attname
    return tuple(getattr(membership, key, None) for key in keys)


def _stored_pair(membership: Any) -> list[tuple[Any, ...]]:
    """Someone else may have moved the row since the host read it, or may be moving it."""
    return _pairs(pk=membership.pk, lock=connections[db.alias()].in_atomic_block)


def _noted_pairs(instance: Any) -> list[tuple[Any, ...]]:
    return list(vars(instance).pop("_connected_apps_pairs", []))


def _mirror_pairs(pairs: list[tuple[Any, ...]], **options: bool) -> None:
    for batch in db.chunks([pair for pair in pairs if None not in pair]):
        _mirror({key for key, _ in batch}, {user for _, user in batch}, **options)


def _mirror(
    keys: Collection[Any], users: Collection[Any], *, create: bool = True, only_adds: bool = False
) -> None:
    """A failure reaches the host, unless the change ends no access and the host's write stands."""
    try:
        try:
            report = mirror.reconcile(keys, users, create=create)
        except IntegrityError:  # A rival made the organization or the member first.
            report = mirror.reconcile(keys, users, create=create)
    except Exception:
        # After a deadlock, MariaDB has rolled back all of the host's transaction.
        if not only_adds or connections[db.alias()].needs_rollback:
            raise
        logger.exception("Tenants %r were not mirrored. Run connected_apps_sync.", list(keys))
    else:
        for key, fault in report.faults.items():
            logger.error("A function in TENANTS failed for tenant %r.", key, exc_info=fault)
        if report.unknown_roles:
            logger.warning("The policy has no role %r.", min(report.unknown_roles))
