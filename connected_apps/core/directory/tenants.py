"""The TENANTS setting: the host's own tenant and membership models, and how to read them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from django.apps import apps
from django.contrib.auth import get_user_model
from django.core.exceptions import ImproperlyConfigured, PermissionDenied, ValidationError
from django.db import router
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from connected_apps.conf import app_settings
from connected_apps.core.storage import locks
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Member, Organization

Reader = Callable[[Any], Any]

_KEYS = "tenant membership tenant_field user_field name slug adopt active member_active roles"


@dataclass(frozen=True)
class Declaration:
    tenant: Any
    membership: Any
    #: The membership's foreign keys.
    tenant_field: Any
    user_field: Any
    name: Reader
    slug: Reader | None
    #: Whether an organization that has a tenant's slug already is taken to be that tenant's.
    adopt: bool
    active: Reader
    member_active: Reader
    roles: Reader | None

    def role_names(self, membership: Any) -> set[str]:
        named = (self.roles(membership) if self.roles else None) or ()
        is_many = isinstance(named, Iterable) and not isinstance(named, str)
        return set(map(str, named if is_many else [named]))


def declaration() -> Declaration:
    if (given := app_settings().TENANTS) is None:
        raise ImproperlyConfigured('Name your tenant model in CONNECTED_APPS["TENANTS"].')
    return read(given)


def read(given: Mapping[str, Any]) -> Declaration:
    if unknown := given.keys() - set(_KEYS.split()):
        raise ImproperlyConfigured(f"It has no key {min(unknown)!r}. The keys are: {_KEYS}.")
    tenant, membership = _model(given, "tenant"), _model(given, "membership")
    return Declaration(
        tenant,
        membership,
        _foreign_key(given, "tenant_field", membership, tenant),
        _foreign_key(given, "user_field", membership, get_user_model()),
        name=_reader(given, "name", tenant, "name") or str,
        slug=_reader(given, "slug", tenant),
        adopt=given.get("adopt") is True,
        active=_reader(given, "active", tenant, "is_active") or (lambda row: True),
        member_active=_reader(given, "member_active", membership, "is_active")
        or (lambda row: True),
        roles=_reader(given, "roles", membership),
    )


class NotATenant(PermissionDenied):
    pass


def rows(model: Any) -> QuerySet[Any]:
    """Not from a replica, nor through a manager that knows a current tenant."""
    query: QuerySet[Any] = model._base_manager.using(router.db_for_write(model))
    return query


def row_of(organization: Organization) -> Any:
    """Never None, with which a view's filter would find the rows that have no tenant."""
    model, key = declaration().tenant, organization.tenant_key
    if row := key and rows(model).filter(pk=key).first():
        return row
    raise NotATenant("The token's organization is not one of this site's tenants.")


def hold_memberships(member_ids: list[str]) -> None:
    """Lock the memberships of these members' users, which come before our rows in the order."""
    if app_settings().TENANTS is not None:
        declared, users = declaration(), Member.objects.filter(pk__in=member_ids).values("user")
        of_users = {f"{declared.user_field.name}__in": users}
        locks.take_all(rows(declared.membership).filter(**of_users))


def refuse_if_mirrored(organization: Organization, user: Any = None) -> None:
    """Mirroring would make it again, without what an operator had restricted."""
    if app_settings().TENANTS is None or organization.tenant_key is None:
        return
    declared, key = declaration(), organization.tenant_key
    if user is None:
        found, advice = rows(declared.tenant).filter(pk=key), "untick Active"
    else:
        pair = {declared.tenant_field.name: key, declared.user_field.name: user}
        found, advice = rows(declared.membership).filter(**pair), "set the status to Deleted"
    if found.exists():
        message = f"It mirrors a row of {found.model._meta.label}. Delete that, or {advice} here."
        raise Refusal(ErrorType.deletion_protected, message)


def _model(given: Mapping[str, Any], key: str) -> Any:
    try:
        return apps.get_model(given[key])
    except (AttributeError, LookupError, ValueError):
        raise ImproperlyConfigured(f'"{key}" has to name a model, as "app_label.Model".') from None


def _foreign_key(given: Mapping[str, Any], key: str, membership: Any, target: Any) -> Any:
    concrete = target._meta.concrete_model
    found = [
        field
        for field in membership._meta.concrete_fields
        if field.is_relation
        and issubclass(concrete, field.related_model._meta.concrete_model)
        and field.target_field.primary_key
        and given.get(key, field.name) == field.name
    ]
    if len(found) != 1:
        raise ImproperlyConfigured(
            f'"{key}" has to name the foreign key from {membership._meta.label} '
            f"to the primary key of {target._meta.label}."
        )
    return found[0]


def _reader(given: Mapping[str, Any], key: str, model: Any, usual: str = "") -> Reader | None:
    """A function, or the name of an attribute or a method."""
    source: Reader | str | None = given.get(key, usual if hasattr(model, usual) else None)
    if source is None or callable(source):
        return source
    if not isinstance(source, str) or not hasattr(model, source):
        message = f'"{key}" has to be a function, or an attribute of {model._meta.label}.'
        raise ImproperlyConfigured(message)
    return lambda row: value() if callable(value := getattr(row, source)) else value


def check_active(organization: Organization, user: Any = None) -> None:
    """An operator can restrict what the host allows, but cannot allow what it has ended."""
    if app_settings().TENANTS is None or organization.tenant_key is None:
        return
    declared, key = declaration(), organization.tenant_key
    if user is None and not any(map(declared.active, rows(declared.tenant).filter(pk=key))):
        raise ValidationError({"is_active": _("Your product has suspended this tenant.")})
    pair = {declared.tenant_field.name: key, declared.user_field.name: user}
    if user is not None and not any(
        map(declared.member_active, rows(declared.membership).filter(**pair))
    ):
        raise ValidationError({"status": _("In your product, this user is not an active member.")})
