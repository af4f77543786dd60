"""What a personal token or a key may do, as things stand now. No app takes part."""

from dataclasses import dataclass

from connected_apps.conf import app_settings
from connected_apps.core.policy import effective_access
from connected_apps.core.policy.effective_access import Access, MemberAccess
from connected_apps.core.policy.rbac import Permission, policy_at
from connected_apps.core.storage import queries
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.personal_tokens import ACCOUNTS_CLIENT, MEMBERS_CLIENT
from connected_apps.models import Client, Member, Organization, ServiceAccount
from connected_apps.models.granted import Granted

# A host's code may read `request.auth.client`. These are never saved, and have no privilege.
_TYPE = Client.Type.THIRD_PARTY_PUBLIC
_FOR_MEMBERS = Client(id=MEMBERS_CLIENT, name="Personal token", type=_TYPE)
_FOR_ACCOUNTS = Client(id=ACCOUNTS_CLIENT, name="Service account", type=_TYPE)


@dataclass(frozen=True)
class PersonalAccess(MemberAccess):
    def check(self) -> None:
        check_enabled()
        super().check()
        if not self.member.organization.personal_tokens_allowed:
            raise Refusal(ErrorType.personal_tokens_not_allowed)

    @property
    def owner(self) -> Member:
        return self.member

    @property
    def is_allowed_by_organization(self) -> bool:
        return True  # The policy on apps is about apps. `check` reads the policy on tokens.

    def _can_hold(self, scope: str) -> bool:
        return self.policy.can_grant(scope, self.permissions)


@dataclass(frozen=True)
class ServiceAccess(Access):
    """A service account has only the roles that it was given, and not the default role."""

    owner: ServiceAccount
    permissions: frozenset[Permission]

    def check(self) -> None:
        check_enabled()
        super().check()
        if not self.organization.is_active:
            raise Refusal(ErrorType.organization_not_active, "The organization is suspended.")

    @property
    def organization(self) -> Organization:
        return self.owner.organization

    @property
    def subject(self) -> str:
        return self.owner.id

    def _can_hold(self, scope: str) -> bool:
        return self.policy.can_grant(scope, self.permissions)


OwnersAccess = PersonalAccess | ServiceAccess


def check_enabled() -> None:
    if not app_settings().PERSONAL_TOKENS:
        raise Refusal(ErrorType.personal_tokens_not_enabled)


def of(owner: Member | ServiceAccount, facts: queries.AccessFacts, held: Granted) -> OwnersAccess:
    policy, roles, own = effective_access.roles_of(owner, facts)
    if isinstance(owner, Member):
        return PersonalAccess(_FOR_MEMBERS, owner, policy, held, roles, facts.rule, own)
    permissions = policy.permissions_of(facts.role_ids & policy.roles.keys()) | own
    return ServiceAccess(_FOR_ACCOUNTS, None, policy, held, owner, permissions)


def most_of(owner: Member | ServiceAccount) -> OwnersAccess:
    """The access of a token with every scope that the owner's roles allow, read afresh."""
    for found, facts in queries.owners_by_id(type(owner), [owner.pk]):
        return of(found, facts, Granted(tuple(policy_at(facts.cache_version).scopes)))
    raise type(owner).DoesNotExist
