"""The RBAC policy, compiled to sets and cached per process under its version."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from connected_apps.conf import app_settings
from connected_apps.models import CacheVersion, CustomAttribute, Resource, Role, Scope
from connected_apps.models.rbac import BUILT_IN_SCOPES, EVERY_ACTION

#: (resource id, action)
Permission = tuple[str, str]


@dataclass(frozen=True)
class Policy:
    version: str | None
    #: {resource id: its actions}
    actions: Mapping[str, Sequence[str]]
    roles: Mapping[str, frozenset[Permission]]
    scopes: Mapping[str, frozenset[Permission]]
    descriptions: Mapping[str, str]
    attributes: Sequence[CustomAttribute]

    def defines(self, scope: str) -> bool:
        return scope in BUILT_IN_SCOPES or scope in self.scopes

    def lacks(self, resource: str, action: str) -> str:
        """What is wrong with a permission that a view names, if anything."""
        if resource not in self.actions:
            return f"The policy has no resource {resource}."
        if action not in self.actions[resource]:
            return f"The policy's resource {resource} has no action {action}."
        return ""

    def describe(self, scope: str) -> str:
        """A host's description as it is stored. Pages and mails use `scopes.describe`."""
        return str(BUILT_IN_SCOPES.get(scope) or self.descriptions.get(scope) or scope)

    def roles_held(self, assigned: Iterable[str]) -> frozenset[str]:
        """The assigned roles, and the default role if the policy defines it."""
        return frozenset({*assigned, app_settings().DEFAULT_ROLE} & self.roles.keys())

    def permissions_of(self, roles: Iterable[str]) -> frozenset[Permission]:
        return frozenset().union(*(self.roles[role] for role in roles))

    def granted_by(self, permissions: Mapping[str, Sequence[str]]) -> frozenset[Permission]:
        """For a role that is not the project's. It loses an action that is no longer defined."""
        return frozenset(
            (resource, action)
            for resource, named in permissions.items()
            for action in self.actions.get(resource, ())
            if action in named or EVERY_ACTION in named
        )

    def can_grant(self, scope: str, permissions: frozenset[Permission]) -> bool:
        return scope in self.scopes and self.scopes[scope] <= permissions


def current_policy() -> Policy:
    return policy_at(CacheVersion.objects.values_list("version", flat=True).first())


@lru_cache(maxsize=2)
def policy_at(version: str | None) -> Policy:
    actions = dict(Resource.objects.values_list("id", "actions"))
    defined = {(resource, action) for resource in actions for action in actions[resource]}

    def expand(permissions: dict[str, list[str]]) -> frozenset[Permission]:
        return frozenset(
            (resource, action)
            for resource, named in permissions.items()
            for action in (actions.get(resource, named) if EVERY_ACTION in named else named)
        )

    scopes = list(Scope.objects.all())
    return Policy(
        version=version,
        actions=actions,
        # A role loses an action that is no longer defined, and a scope keeps demanding it,
        # so removing one from a resource never makes a scope easier to grant.
        roles={role.id: expand(role.permissions) & defined for role in Role.objects.all()},
        scopes={scope.id: expand(scope.permissions) for scope in scopes},
        descriptions={scope.id: scope.description for scope in scopes},
        attributes=tuple(CustomAttribute.objects.all()),
    )
