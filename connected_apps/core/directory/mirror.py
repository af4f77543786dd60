"""Making organizations and members equal to the host's tenants and memberships.

Each row notes in `mirrored` what we did to it. We undo only that, never what an operator did.
"""

import re
import secrets
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Q

from connected_apps.conf import app_settings
from connected_apps.core.directory import members, organizations, tenants
from connected_apps.core.events import audit
from connected_apps.core.policy import rbac
from connected_apps.core.storage import db, host_rows
from connected_apps.models import Member, Organization, Role
from connected_apps.models.validators import validate_slug

Status = Member.Status
#: (organization id, user's key)
Pair = tuple[str, Any]


@dataclass
class Report:
    changes: Counter[str] = field(default_factory=Counter)
    #: Named by a membership, but not in the policy.
    unknown_roles: set[str] = field(default_factory=set)
    #: The members that changed, and how.
    details: list[str] = field(default_factory=list)
    #: {tenant's key: what the host's `roles` function raised}
    faults: dict[str, Exception] = field(default_factory=dict)


def reconcile(
    keys: Collection[Any], users: Collection[Any] | None, *, create: bool = True
) -> Report:
    """Mirror the tenants with these keys, and their members: all, or just these users.

    While the host is deleting rows, pass `create=False`: what we added could outlive its user.
    """
    declared, report = tenants.declaration(), Report()
    # An unsaved row may spell a key in another way than the database does.
    keys = [declared.tenant._meta.pk.to_python(key) for key in keys]
    with db.atomic():
        # Locked before the host's rows are read, so that of two runs the later sees the later rows.
        linked = Organization.objects.filter(tenant_key__in=[str(key) for key in keys])
        ours = {each.tenant_key: each for each in linked.select_for_update().order_by("pk")}
        theirs = {str(row.pk): row for row in tenants.rows(declared.tenant).filter(pk__in=keys)}
        for key in ours.keys() - theirs.keys():
            _remove_organization(ours.pop(key), report)
        new = [row for key, row in theirs.items() if key not in ours] if create else []
        ours |= _link(declared, new, report)
        for key, organization in ours.items():
            _update_organization(declared, organization, theirs[str(key)], report)
        # A tenant that is new to us may have had members for years.
        _reconcile_members(declared, ours, None if new else users, create, report)
    return report


def forget_role(instance: Role, **kwargs: Any) -> None:
    """Or its holders would seem to have had it taken away, should it be defined again."""
    notes: Any = instance.members.filter(mirrored__isnull=False).values_list("pk", "mirrored")
    for id, note in notes:
        roles = [role for role in note["roles"] if role != instance.pk]
        Member.objects.filter(pk=id).update(mirrored={**note, "roles": roles})


def _link(declared: tenants.Declaration, rows: Sequence[Any], report: Report) -> dict[Any, Any]:
    slugs = {str(row.pk): _slug(declared, row) for row in rows}
    names = slugs.values()
    holders = list(
        Organization.objects.filter(Q(slug__in=names) | Q(external_id__in=names) | Q(id__in=names))
    )
    taken = {name for each in holders for name in (each.id, each.slug, each.external_id)}
    taken |= {*organizations.ROUTE_NAMES, default := app_settings().DEFAULT_ORGANIZATION}
    # Only on request, or whoever names a tenant could capture another's organization.
    free = {each.slug: each for each in holders if declared.adopt and each.tenant_key is None}
    linked, created = {}, []
    for row in rows:
        slug = slugs[key := str(row.pk)]
        if slug != default and (organization := free.pop(slug, None)):
            organizations.save(organization, tenant_key=key)
            report.changes["organizations adopted"] += 1
        else:
            slug = f"{slug[:119]}-{secrets.token_hex(4)}" if slug in taken else slug
            taken.add(slug)
            organization = Organization(slug=slug, name=_name(declared, row, slug), tenant_key=key)
            organization.is_active, organization.mirrored = _restrict(
                True, None, None if declared.active(row) else False
            )
            created.append(organization)
        linked[key] = organization
    Organization.objects.bulk_create(created)
    audit.record_all(
        audit.event("organization.created", each, slug=each.slug, is_active=each.is_active)
        for each in created
    )
    report.changes["organizations created"] += len(created)
    return linked


def _slug(declared: tenants.Declaration, row: Any) -> str:
    chosen = str(declared.slug(row) or "") if declared.slug else ""
    if re.match(validate_slug.regex, chosen):
        return chosen
    return re.sub(r"[^A-Za-z0-9._~-]", "-", f"{declared.tenant._meta.model_name}-{row.pk}")[:128]


def _name(declared: tenants.Declaration, row: Any, fallback: str) -> str:
    return str(declared.name(row) or "").strip()[:128] or fallback


def _update_organization(
    declared: tenants.Declaration, organization: Organization, row: Any, report: Report
) -> None:
    limit = None if declared.active(row) else False
    is_active, note = _restrict(organization.is_active, organization.mirrored, limit)
    values = {
        "name": _name(declared, row, organization.slug),
        "is_active": is_active,
        "mirrored": note,
    }
    if changed := {k: v for k, v in values.items() if v != getattr(organization, k)}:
        organizations.save(organization, **changed)
        report.changes["organizations updated"] += 1


def _remove_organization(organization: Organization, report: Report) -> None:
    """Nobody is shown what would go with it, so it stays if a row of the host points to it."""
    if host_rows.pointed_to(Organization.objects.filter(pk=organization.pk)).exists():
        organizations.save(organization, is_active=False, tenant_key=None, mirrored=None)
        left = organization.members.exclude(status=Status.DELETED).select_for_update()
        members.update_all([(member, {"status": Status.DELETED}) for member in left])
    else:
        organizations.delete(organization)
    report.changes["organizations removed"] += 1


def _reconcile_members(
    declared: tenants.Declaration,
    ours: dict[Any, Organization],
    users: Collection[Any] | None,
    create: bool,
    report: Report,
) -> None:
    if not ours or (users is not None and not users):
        return
    wanted = _memberships(declared, ours, users, report)
    known = rbac.current_policy().roles.keys()
    for _, roles in wanted.values():
        report.unknown_roles |= roles - known
        roles.intersection_update(known)

    stored = Member.objects.filter(organization__in=ours.values(), user__isnull=False)
    stored = stored if users is None else stored.filter(user__in=users)
    # Locked, or an operator's change could fall between this reading and our writing.
    present = list(
        stored.select_for_update().order_by("pk").only("organization", "user", "status", "mirrored")
    )
    held, updates = defaultdict(set), []
    links = Member.roles.through.objects.filter(member__in=stored)
    for id, role in links.values_list("member", "role"):
        held[id].add(role)
    for member in present:
        limit, roles = wanted.pop((member.organization_id, member.user_id), (Status.DELETED, set()))
        own = held[member.id]
        before = {"status": member.status, "roles": sorted(own), "mirrored": member.mirrored}
        values = _member_values(declared, member.status, own, member.mirrored, limit, roles)
        if changed := {name: value for name, value in values.items() if value != before[name]}:
            updates.append((member, changed))
            is_removal = changed.get("status") == Status.DELETED
            report.changes["members removed" if is_removal else "members updated"] += 1
            shown = {name: value for name, value in changed.items() if name != "mirrored"}
            report.details.append(f"{member.id} (user {member.user_id}): {shown}")
    if updates:
        members.update_all(updates)
    if create:
        _create_members(declared, wanted)
        report.changes["members created"] += len(wanted)


def _memberships(
    declared: tenants.Declaration,
    ours: dict[Any, Organization],
    users: Collection[Any] | None,
    report: Report,
) -> dict[Pair, tuple[Any, set[str]]]:
    """For each, the status that the host limits it to, if any, and its roles."""
    tenant, user, model = declared.tenant_field, declared.user_field, declared.membership
    query = tenants.rows(model).filter(**{f"{tenant.name}__in": list(ours)})
    query = query.filter(
        **{f"{user.name}__isnull": False} if users is None else {f"{user.name}__in": users}
    )
    query = query.select_related(tenant.name, user.name).order_by()
    found: dict[Pair, tuple[Any, set[str]]] = {}
    for row in query.prefetch_related(*(each.name for each in model._meta.many_to_many)):
        pair = ours[str(getattr(row, tenant.attname))].id, getattr(row, user.attname)
        # A user may have several memberships of one tenant. Their active ones add up.
        limit, roles = found.get(pair, (Status.PENDING, set()))
        if declared.member_active(row):
            try:
                named = (declared.roles(row) if declared.roles else None) or ()
            except Exception as error:  # It may be a demotion, so the old roles must not stay.
                named, report.faults[str(getattr(row, tenant.attname))] = (), error
            limit, roles = None, roles | set(map(str, [named] if isinstance(named, str) else named))
        found[pair] = limit, roles
    return found


def _member_values(
    declared: tenants.Declaration,
    status: str,
    held: set[str],
    note: dict[str, Any] | None,
    limit: str | None,
    roles: set[str],
) -> dict[str, Any]:
    note = note or {}
    new_status, status_note = _restrict(status, note.get("status"), limit)
    if status_note and status_note["was"] == Status.DELETED:  # A suspension is less than that.
        new_status, status_note = Status.DELETED, None
    given = set(note.get("roles", held))
    if declared.roles:
        withdrawn, added = given - held, set() if limit == Status.DELETED else held - given
        held, given = (roles - withdrawn) | added, roles | withdrawn
    mirrored = {"status": status_note, "roles": sorted(given)}
    return {"status": new_status, "roles": sorted(held), "mirrored": mirrored}


def _restrict(current: Any, note: dict[str, Any] | None, limit: Any) -> tuple[Any, Any]:
    """The new value and note. With no limit, the value is what it was before we set one."""
    was = note["was"] if note and note["set"] == current else current
    return (was, None) if limit is None else (limit, {"was": was, "set": limit})


def _create_members(
    declared: tenants.Declaration, wanted: dict[Pair, tuple[Any, set[str]]]
) -> None:
    created = []
    for (organization, user), (limit, roles) in wanted.items():
        values = _member_values(declared, Status.ACTIVE, set(), None, limit, roles)
        held = values.pop("roles")
        created.append((Member(organization_id=organization, user_id=user, **values), held))
    members.create_all(created)
