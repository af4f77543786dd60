import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from asgiref.sync import sync_to_async
from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import ImproperlyConfigured, SuspiciousOperation
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.functional import cached_property
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.approvals import asking
from connected_apps.core.claims import audience
from connected_apps.core.directory import tenants
from connected_apps.core.events import context
from connected_apps.core.policy import resource_servers
from connected_apps.core.policy.effective_access import Access
from connected_apps.core.tokens import lookup
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.errors import ErrorType, OutsideLimit, Refusal
from connected_apps.formats.calls import Call
from connected_apps.formats.picks import Limits
from connected_apps.models import Client, Grant, Member, Organization, PersonalToken, ServiceAccount
from connected_apps.picking import declared
from connected_apps.resource import records
from connected_apps.resource.paths import Path
from connected_apps.resource.requirements import Requirement
from connected_apps.web import approvals, credentials, origins, serving

_Rows = TypeVar("_Rows", bound=QuerySet[Any])


class Token:
    """`request.auth`: an access token, a personal token or a key that passed the live check."""

    def __init__(self, presented: PresentedToken, access: Access) -> None:
        self.claims = presented.claims()
        self._presented = presented
        if access.limits:  # A JWT that is older than its limit names scopes that are now hidden.
            self.claims = audience.with_present_scopes(self.claims, access)
        #: The types that the running view has said that it keeps to. Other limits hide scopes.
        self.keeps_to: Collection[str] = ()
        self._stored, self._hops, self._access = presented.stored, presented.hops, access
        #: What `is_valid` asks. The authenticator replaces it with one that knows the view.
        self.suffices: Callable[[Sequence[str]], bool] = self.allow_scopes

    @property
    def client(self) -> Client:
        """For a personal token or a key, a third party's client that is not in the database."""
        return self._access.client

    @property
    def actors(self) -> list[Client]:
        """The clients that exchanged a token to get this one, the latest first, as in `act`."""
        holders = [*(hop.access.client for hop in self._hops[1:]), self.client]
        return [each for hop, each in zip(self._hops, holders, strict=False) if hop.via][::-1]

    @property
    def granted_client(self) -> Client:
        """The app that the member connected. It is `client`, unless the token was exchanged."""
        first: Client = self._hops[0].access.client if self._hops else self.client
        return first

    @property
    def grant(self) -> Grant | None:
        """The grant whose revocation ends this token. None if no member gave it to an app."""
        if (family := self._stored.authorization) is None:
            return None
        grant: Grant = family.grant
        grant.client = self.granted_client  # It is loaded already, and a query would fail in async.
        return grant

    @property
    def member(self) -> Member | None:
        """None for a machine client's token, and for a key."""
        return self._access.member

    @property
    def personal_token(self) -> PersonalToken | None:
        """The row of a personal token or a key. None for an app's token."""
        return self._stored if isinstance(self._stored, PersonalToken) else None

    @property
    def service_account(self) -> ServiceAccount | None:
        return self.personal_token.service_account if self.personal_token else None

    @property
    def is_service_account(self) -> bool:
        return self.service_account is not None

    @property
    def is_machine(self) -> bool:
        """A machine client is the site's own service. A customer's key must not pass for that."""
        return self.organization is None

    @property
    def organization(self) -> Organization | None:
        return self._access.organization

    @cached_property
    def tenant(self) -> Any:
        """The host's own row for the organization, by the TENANTS setting. None for a machine."""
        return self.organization and tenants.row_of(self.organization)

    async def atenant(self) -> Any:
        return await sync_to_async(lambda: self.tenant)()

    @property
    def user(self) -> Any:
        """The member's user. Anonymous for a machine client, a key, or a member who has none."""
        return (self.member and self.member.user) or AnonymousUser()

    @property
    def scopes(self) -> tuple[str, ...]:
        """Those of the issued scopes that the member's roles, and this server, still cover."""
        return self._unkept.unhidden(self._access.scopes)

    def permits(self, resource_id: str, action: str) -> bool:
        """Whether both a scope of the token and a role of the member permit an action."""
        is_granted = bool(self._access.granting_scopes(resource_id, action))
        return is_granted and not self._unkept.hide_permission(resource_id, action)

    def picked(self, type: str) -> frozenset[str] | None:
        """The keys of the only rows of a type that it reaches. None if it has no such limit."""
        if declared() and type not in declared():
            raise ImproperlyConfigured(f"PICKABLE has no type {type!r}.")
        return self._access.picks.get(type)

    def limit(self, queryset: _Rows, path: str) -> _Rows:
        """Only the rows whose `path` of foreign keys leads to a picked row."""
        return self.along(Path.of(queryset.model, path), queryset.all())

    def check_limit(self, row: Model, path: str) -> None:
        """Raise OutsideLimit unless the row is within the limit, as it is stored and as it is."""
        self.check_along(Path.of(type(row), path), row)

    async def acheck_limit(self, row: Model, path: str) -> None:
        await sync_to_async(self.check_limit)(row, path)

    def along(self, path: Path, rows: _Rows) -> _Rows:
        for name in self._access.picks.keys() & path.types:
            rows = path.narrow(rows, self._access.picks[name])
        return rows

    def check_along(self, path: Path, row: Model) -> None:
        for name in self._access.picks.keys() & path.types:
            if not path.leads_into(row, self._access.picks[name]):
                raise OutsideLimit(
                    f"The token is limited to some {name}, and this is outside them."
                )

    def spend_approval(
        self, call: Call, needed: Sequence[Requirement], sentence: Callable[[], str]
    ) -> None:
        """Raises Refusal unless the member has approved this call."""
        scopes = tuple(scope for each in needed for scope in each.scopes)
        permission = next((each.permission for each in needed if each.permission), None)
        with context.acting_as(f"client:{self.client.pk}" if self.grant else "holder"):
            asking.pass_once(
                self._presented, asking.Demand(call, sentence, scopes, permission), approvals.WEB
            )

    @property
    def limits(self) -> Limits:
        return self._access.limits

    @property
    def _unkept(self) -> Limits:
        return self._access.limits.unkept(self.keeps_to)

    def is_bound_to(self, url: str) -> bool:
        """Whether it was issued for this resource server. A personal token is for them all."""
        return bool(self.personal_token) or url in self._stored.granted.resource_urls

    def policy_lacks(self, resource_id: str, action: str) -> str:
        return self._access.policy.lacks(resource_id, action)

    @cached_property
    def grantable(self) -> Mapping[str, Collection[tuple[str, str]]]:
        return self._access.grantable

    # The rest is what django-oauth-toolkit's permission classes ask of a token.

    @property
    def scope(self) -> str:
        return " ".join(self.scopes)

    def allow_scopes(self, scopes: Iterable[str] | None) -> bool:
        covers, unkept = self._access.covers, self._unkept
        return all(covers(scope) and not unkept.hide_scope(scope) for scope in scopes or ())

    def is_expired(self) -> bool:
        return bool(self._stored.expires_at <= timezone.now())

    def is_valid(self, scopes: Sequence[str] | None = None) -> bool:
        return self.suffices(scopes or ()) and not self.is_expired()


@sensitive_variables()
def authenticate(request: HttpRequest) -> Token | None:
    """None if the request has no token of ours. Raises Refusal for one that is not live."""
    text = credentials.access_token(request) or ""
    if not ((kind := lookup.kind_of(text)) and kind.is_for_apis):
        return None
    start = time.perf_counter()
    with records.serve(request) as served:
        try:
            return _check(request, kind, text) if kind.may_be_ours(text) else None
        except (Refusal, SuspiciousOperation):
            raise
        except Exception:  # Such as a database that is down. No caller gets to write the record.
            served.check_seconds = time.perf_counter() - start
            records.write(request, Refusal(ErrorType.internal_server_error))
            raise
        finally:
            served.check_seconds = time.perf_counter() - start


def _check(request: HttpRequest, kind: type[PresentedToken], text: str) -> Token | None:
    if (found := kind.find(text)) is None:
        if refusal := kind.refusal_if_unknown(text):
            raise refusal
        return None
    serving.name_client(found.access.client.id)
    found.check_at_api()
    access = _at_this_view(request, found.access, is_bound=bool(found.stored.dpop_jkt))
    credentials.check_possession(request, found, serving.request_urls)
    found.note_use()
    return Token(found, access)


def _at_this_view(request: HttpRequest, access: Access, *, is_bound: bool) -> Access:
    version, path = access.policy.version, request.path
    here = serving.resource_server(request, path, version)
    if not access.granted.reaches(here.url):
        raise Refusal(ErrorType.invalid_token, "The token is bound to another resource.")
    # A limit holds for every token and under each of this site's names, or the caller could lift
    # it by naming no resource, or by sending another Host.
    aliases = () if here.is_registered else origins.urls_under_any_name(request, path)
    others = list(resource_servers.registered_at(version, aliases))
    # A deleted server's limit holds too, or deleting it would give other tokens more.
    deleted = resource_servers.deleted_at(version, origins.urls_under_any_name(request, path))
    if not is_bound and any(server.requires_dpop for server in (here, *others, *deleted)):
        raise Refusal(ErrorType.token_not_bound)
    if here.is_registered or access.resource_urls:
        access = access.at(here.url)
    for server in (*others, *deleted):
        access = access.with_scopes(resource_servers.accepted_by([server], access.scopes))
    return access
