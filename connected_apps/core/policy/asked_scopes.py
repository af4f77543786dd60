"""The scopes for which a member, or their organization, has chosen "Ask me each time"."""

from collections.abc import Collection, Iterable, Mapping

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from connected_apps.conf import app_settings
from connected_apps.core.policy.rbac import Permission, Policy
from connected_apps.formats.picks import NOTHING_ASKED, Asked
from connected_apps.models.rbac import BUILT_IN_SCOPES, FULL_ACCESS

#: Every other action is taken to change something.
READS = ("read", "list", "view", "get", "retrieve", "search")
#: {scope: whether to ask}. A scope that is left out stays as it is.
Changes = Mapping[str, bool]


def of(policy: Policy, names: Collection[str]) -> Asked:
    """It is their permissions that need approval, or a wider scope would be a way around."""
    if not names:
        return NOTHING_ASKED
    guarded = frozenset().union(*(_guarded(policy, name) for name in names))
    wider = (scope for scope, has in policy.scopes.items() if has & guarded)
    reads = any(action in READS for _resource, action in guarded)
    reads |= any(name in policy.scopes and not writes(policy, name) for name in names)
    return Asked(sorted({FULL_ACCESS, *names, *wider}), sorted(guarded), reads)


def writes(policy: Policy, scope: str) -> bool:
    if has := policy.scopes.get(scope):
        return any(action not in READS for _resource, action in has)
    return scope == FULL_ACCESS or not (scope in BUILT_IN_SCOPES or "read" in scope.lower())


def offered(policy: Policy, scopes: Iterable[str]) -> list[str]:
    """Those for which a member can choose to be asked."""
    return [s for s in scopes if writes(policy, s)] if app_settings().APPROVALS else []


def changed(policy: Policy, stored: str | None, changes: Changes) -> str | None:
    """The new value of a column `ask_scope`. Raises ValidationError."""
    before = set((stored or "").split())
    for name in sorted({name for name, asks in changes.items() if asks} - before):
        if not app_settings().APPROVALS:
            raise ValidationError(_("This site does not offer approval of each call."))
        if name not in (*policy.scopes, FULL_ACCESS):
            raise ValidationError(
                _("The policy has no scope %(scope)s."), params={"scope": name[:128]}
            )
    return " ".join(sorted(s for s in {*before, *changes} if changes.get(s, True))) or None


def replacing(before: Iterable[str], wanted: Iterable[str]) -> Changes:
    return dict.fromkeys(before, False) | dict.fromkeys(wanted, True)


def _guarded(policy: Policy, name: str) -> frozenset[Permission]:
    """What a scope changes, or all of a scope that only reads.

    full_access stands for every action, and so does a deleted scope, which must not add access.
    """
    every = frozenset((r, action) for r, actions in policy.actions.items() for action in actions)
    has = policy.scopes.get(name, every)
    return frozenset(each for each in has if each[1] not in READS) or has
