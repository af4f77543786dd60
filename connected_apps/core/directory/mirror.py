"""Making organizations and members equal to the host's tenants and memberships.

Each row notes in `mirrored` what we did to it. We undo only that, never what an operator did.
"""

import re
import secrets
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from django.db import DatabaseError
from django.db.models import Q, QuerySet

from connected_apps.conf import app_settings
from connected_apps.core.directory import members, organizations, tenants
from connected_apps.core.events import audit
from connected_apps.core.personal import ending
from connected_apps.core.policy import rbac
from connected_apps.core.storage import db, host_rows, locks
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
    #: {tenant's key: what one of the host's functions raised}
    faults: dict[str, Exception] = field(default_factory=dict)

    def read(self, function: tenants.Reader, row: Any, tenant_key: Any) -> Any:
        """None if the host's function fails, which gives the least access: no role, not active."""
        try:
            return function(row)
        except DatabaseError:  # The transaction may be lost.
            raise
        except Exception as error:
            self.faults[str(tenant_key)] = error
            return None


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
        ours, theirs = _both_sides(declared, keys)
        # Only an organization that has to change is locked. The host's transaction keeps our
        # locks, and two transactions may come to the same organizations in opposite orders.
        if stale := [key for key in ours if _changes(declared, ours[key], theirs.get(key), report)]:
            locks.take_keys(declared.tenant, [theirs[key].pk for key in stale if key in theirs])
            locks.take_keys(Organization, [ours[key].pk for key in stale])
            ours, theirs = _both_sides(declared, keys)  # The later run sees the later rows.
            for key in sorted(ours.keys() & stale):
                if key not in theirs:
                    _remove_organization(ours.pop(key), report)
                elif changed := _changes(declared, ours[key], theirs[key], report):
                    organizations.save(ours[key], **changed)
                    report.changes["organizations updated"] += 1
        new = [row for key, row in theirs.items() if key not in ours] if create else []
        ours |= _link(declared, new, report)
        # A tenant that is new to us may have had members for years.
        _reconcile_members(declared, ours, None if new else users, create, report)
    return report


def forget_role(instance: Role, **kwargs: Any) -> None:
    """Or its holders would seem to have had it taken away, should it be defined again."""
    for ids in db.batches(instance.members.filter(mirrored__isnull=False)):
        holders = Member.objects.filter(pk__in=locks.take_keys(Member, ids)).only("mirrored")
        updates = [(member, member.mirrored) for member in holders if member.mirrored]
        for _, note in updates:
            note["roles"] = [role for role in note["roles"] if role != instance.pk]
        members.update_all([(member, {"mirrored": note}) for member, note in updates])


def _both_sides(
    declared: tenants.Declaration, keys: Collection[Any]
) -> tuple[dict[Any, Organization], dict[str, Any]]:
    linked = Organization.objects.filter(tenant_key__in=[str(key) for key in keys])
    rows = tenants.rows(declared.tenant).filter(pk__in=keys)
    return {each.tenant_key: each for each in linked}, {str(row.pk): row for row in rows}


def _link(declared: tenants.Declaration, rows: Sequence[Any], report: Report) -> dict[Any, Any]:
    slugs = {str(row.pk): report.read(partial(_slug, declared), row, row.pk) for row in rows}
    rows = [row for row in rows if slugs[str(row.pk)]]  # A slug is for ever, so it is not guessed.
    names = list(filter(None, slugs.values()))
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
            changed = _changes(declared, organization, row, report)
            organizations.save(organization, tenant_key=key, **changed)
            report.changes["organizations adopted"] += 1
        else:
            slug = f"{slug[:119]}-{secrets.token_hex(4)}" if slug in taken else slug
            taken.add(slug)
            organization = Organization(slug=slug, name=slug, tenant_key=key)
            vars(organization).update(_changes(declared, organization, row, report))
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


def _changes(
    declared: tenants.Declaration, organization: Organization, row: Any, report: Report
) -> dict[str, Any]:
    """The values that would make an organization equal to its tenant, which may be gone."""
    if row is None:
        return {"tenant_key": None}
    limit = None if report.read(declared.active, row, row.pk) else False
    is_active, note = _restrict(organization.is_active, organization.mirrored, limit)
    name = report.read(lambda row: str(declared.name(row) or ""), row, row.pk)
    name = organization.name if name is None else name.strip()[:128] or organization.slug
    values = {"name": name, "is_active": is_active, "mirrored": note}
    return {
        field: value for field, value in values.items() if value != getattr(organization, field)
    }


def _remove_organization(organization: Organization, report: Report) -> None:
    """Nobody is shown what would go with it, so it stays if a row of the host points to it."""
    if host_rows.pointed_to(Organization.objects.filter(pk=organization.pk)).exists():
        organizations.save(organization, is_active=False, tenant_key=None, mirrored=None)
        left = organization.members.exclude(status=Status.DELETED)
        locks.take_all(left)
        members.update_all([(member, {"status": Status.DELETED}) for member in left])
        ending.revoke_all(organization.personal_tokens.all())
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
    theirs = _membership_rows(declared, ours, users)
    stored = Member.objects.filter(organization__in=ours.values(), user__isnull=False)
    stored = stored if users is None else stored.filter(user__in=users)
    ids = {(of, user): id for id, of, user in stored.values_list("pk", "organization", "user")}
    new = _hold_unmirrored(declared, theirs, ours, ids) if create else set()
    # Locked before the host's rows are read, so that the later run sees the later rows.
    locks.take_keys(Member, list(ids.values()))
    present = list(stored.only("organization", "user", "status", "mirrored", "was_erased"))
    wanted = _memberships(declared, theirs, ours, report)
    known = rbac.current_policy().roles.keys()
    for _, roles in wanted.values():
        report.unknown_roles |= roles - known
        roles.intersection_update(known)
    held, updates = defaultdict(set), []
    links = Member.roles.through.objects.filter(member__in=stored)
    for id, role in links.values_list("member", "role"):
        held[id].add(role)
    for member in present:
        limit, roles = wanted.pop((member.organization_id, member.user_id), (Status.DELETED, set()))
        if member.is_erased:  # New roles would put the member's id back into the audit log.
            continue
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
    if wanted := {pair: values for pair, values in wanted.items() if pair in new}:
        _create_members(declared, wanted)
        report.changes["members created"] += len(wanted)


def _membership_rows(
    declared: tenants.Declaration, ours: dict[Any, Organization], users: Collection[Any] | None
) -> QuerySet[Any]:
    tenant, user = declared.tenant_field.name, declared.user_field.name
    of_users = {f"{user}__isnull": False} if users is None else {f"{user}__in": users}
    rows = tenants.rows(declared.membership).order_by()
    return rows.filter(**{f"{tenant}__in": list(ours)}, **of_users)


def _hold_unmirrored(
    declared: tenants.Declaration,
    theirs: QuerySet[Any],
    ours: dict[Any, Organization],
    mirrored: Collection[Pair],
) -> set[Pair]:
    """Lock the memberships that have no member yet, or a deletion would find none to remove."""
    columns = "pk", declared.tenant_field.attname, declared.user_field.attname
    pairs = {pk: (ours[str(key)].id, user) for pk, key, user in theirs.values_list(*columns)}
    unmirrored = [pk for pk, pair in pairs.items() if pair not in mirrored]
    return {pairs[pk] for pk in locks.take_keys(declared.membership, unmirrored)}


def _memberships(
    declared: tenants.Declaration,
    theirs: QuerySet[Any],
    ours: dict[Any, Organization],
    report: Report,
) -> dict[Pair, tuple[Any, set[str]]]:
    """For each, the status that the host limits it to, if any, and its roles."""
    tenant, user, model = declared.tenant_field, declared.user_field, declared.membership
    query = theirs.select_related(tenant.name, user.name)
    found: dict[Pair, tuple[Any, set[str]]] = {}
    for row in query.prefetch_related(*(each.name for each in model._meta.many_to_many)):
        key = str(getattr(row, tenant.attname))
        pair = ours[key].id, getattr(row, user.attname)
        # A user may have several memberships of one tenant. Their active ones add up.
        limit, roles = found.get(pair, (Status.PENDING, set()))
        if report.read(declared.member_active, row, key):
            limit, roles = None, roles | (report.read(declared.role_names, row, key) or set())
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
