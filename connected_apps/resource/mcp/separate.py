"""An MCP server in a service of its own, which has neither our database nor Django settings."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any
from urllib.parse import unquote, urlsplit

from django.views.decorators.debug import sensitive_variables
from mcp.server.auth.routes import cors_middleware
from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Route, Router
from starlette.types import ASGIApp, Scope

from connected_apps.conf import AppSettings
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import challenges, limits, personal_tokens, picks, uris
from connected_apps.formats.claim_names import AT_RESOURCE, SCOPE_BY_LIMIT, SCOPE_WITH_APPROVAL
from connected_apps.formats.picks import Asked, Limit, Limits
from connected_apps.resource.mcp.calls import (
    Call,
    Rejected,
    Site,
    Unavailable,
    answer_to,
    refusal_in,
)
from connected_apps.resource.requirements import Requirement
from connected_apps.resource.verifier import InvalidToken, ProviderUnavailable, Verifier


class RemoteToken:
    """What `current_token` gives in a separate service."""

    def __init__(self, claims: dict[str, Any], *, is_introspected: bool) -> None:
        self.client_id, self._scopes = claims["client_id"], claims["scope"].split()
        self.keeps_to: Collection[str] = ()
        self.is_machine = claims["sub"] == self.client_id  # RFC 9068 2.2
        self.is_service_account = self.client_id == personal_tokens.ACCOUNTS_CLIENT
        self.member_id = None if self.is_machine or self.is_service_account else claims["sub"]
        # A claim template could have put this name into a JWT.
        self._live: Any = claims[AT_RESOURCE] if is_introspected else None
        organization = self._live or claims.get(AppSettings.ORGANIZATION_CLAIM, {})
        self.organization_id = organization.get("organization_id")
        self.grantable = self._live and {
            scope: {*map(tuple, permissions)}
            for scope, permissions in self._live["grantable"].items()
        }
        self.limits = _limits_in(self._live) if self._live else _limits_by_signature(claims)
        if not self._live:  # The JWT has these apart, and `scopes` hides them again.
            hidden = [*claims.get(SCOPE_BY_LIMIT, {}).values(), claims.get(SCOPE_WITH_APPROVAL, "")]
            self._scopes = list(dict.fromkeys([*self._scopes, *" ".join(hidden).split()]))
        self.claims = claims | {"scope": " ".join(self.scopes)} if self.limits else claims

    @property
    def scopes(self) -> tuple[str, ...]:
        return self.limits.unkept(self.keeps_to).unhidden(self._scopes)

    def picked(self, type: str) -> frozenset[str] | None:
        """The keys of the only rows of a type that it reaches. None if it has no such limit."""
        if all(limit.type != type for limit in self.limits):
            return None
        details: Any = self.claims.get(picks.PARAMETER, ()) if self._live else ()
        return frozenset(key for d in details if d["type"] == type for key in d["identifiers"])

    def allow_scopes(self, scopes: Iterable[str]) -> bool:
        held = self._live["scopes"] if self._live else self._scopes
        return {*scopes} <= {*self.limits.unkept(self.keeps_to).unhidden(held)}

    def permits(self, resource_id: str, action: str) -> bool:
        """Whether both a scope and a role permit an action. A signature alone permits none."""
        is_granted = bool(self._live) and [resource_id, action] in self._live["permissions"]
        return is_granted and not self.limits.unkept(self.keeps_to).hide_permission(
            resource_id, action
        )

    def policy_lacks(self, resource_id: str, action: str) -> str:
        return ""  # Only the provider has the policy.


def _limits_in(at_resource: dict[str, Any]) -> Limits:
    asked = Asked(**at_resource.get("asked", {}))
    asked = asked._replace(
        permissions=[(resource, action) for resource, action in asked.permissions]
    )
    return Limits(tuple(Limit(**each) for each in at_resource.get("limits", ())), asked)


def _limits_by_signature(claims: dict[str, Any]) -> Limits:
    each = (
        Limit(name, (), scope.split()) for name, scope in claims.get(SCOPE_BY_LIMIT, {}).items()
    )
    return Limits(tuple(each), Asked(claims.get(SCOPE_WITH_APPROVAL, "").split()))


class Separate(Site):
    def __init__(self, verifier: Verifier) -> None:
        if not uris.is_secure_url(verifier.audience):
            raise ValueError("The Verifier's audience has to be the MCP server's URL.")
        self._verifier, self.url = verifier.leaving_limits_to_tools(), verifier.audience
        self.sees_revocation = verifier.introspects
        self.paths = (unquote(urlsplit(self.url).path).rstrip("/"),)

    @sensitive_variables()
    def authenticate(self, scope: Scope, first_scopes: Sequence[str]) -> RemoteToken:
        headers = Headers(scope=scope)
        # As WSGI does, so that a repeated header is refused, and not read in two ways.
        joined = {name: ",".join(headers.getlist(name)) for name in ("authorization", "dpop")}
        try:
            claims = self._verifier.verify_request(scope["method"], self.url, joined)
        except ProviderUnavailable as outage:
            raise Unavailable(str(outage)) from None
        except InvalidToken as fault:
            raise Rejected(self._answer_to(fault, first_scopes)) from None
        return RemoteToken(claims, is_introspected=self.sees_revocation)

    def _answer_to(self, fault: InvalidToken, first_scopes: Sequence[str]) -> JSONResponse:
        said = challenges.attributes_of(fault.challenge)
        said |= {"scope": " ".join(first_scopes)}
        said |= {"resource_metadata": uris.resource_metadata(self.url)}
        header = challenges.challenge(None, is_dpop=fault.challenge.startswith("DPoP"), **said)
        kind = ErrorType.invalid_token if "error" in said else ErrorType.missing_token
        return answer_to(Refusal(kind, str(fault)), header)

    @sensitive_variables()
    def worth_of(self, text: str) -> Any:
        try:
            return self._verifier.claims_of(text)
        except ProviderUnavailable as outage:
            raise Unavailable(str(outage)) from None
        except InvalidToken:
            return None

    @sensitive_variables()
    def spend_approval(
        self,
        call: Call,
        target: str,
        arguments: str,
        needed: Requirement,
        sentence: Callable[[], str],
    ) -> None:
        resource_id, action = needed.permission or ("", "")
        answer = self._ask(
            call.text,
            target=target,
            arguments=arguments,
            sentence=sentence()[: limits.PARAMETER_LENGTH],
            scope=" ".join(needed.scopes),
            resource_id=resource_id,
            action=action,
        )
        if answer.get("approved") is not True:
            raise refusal_in(answer) or bad_request(str(answer.get("error_description")))

    def is_waiting(self, text: str, approval_id: str) -> bool:
        return (
            self.sees_revocation
            and self._ask(text, approval_id=approval_id).get("is_waiting") is True
        )

    @sensitive_variables()
    def _ask(self, text: str, **fields: str) -> dict[str, Any]:
        try:
            return self._verifier.about_approval(text, fields)
        except ProviderUnavailable as outage:
            raise Unavailable(str(outage)) from None

    def faults(self, declared: dict[str, Requirement]) -> list[str]:
        if self.sees_revocation:
            self.is_live("none")  # The provider says if it does not know this client or this URL.
        elif names := [name for name, needed in declared.items() if needed.permission]:
            raise ValueError(f"The {names[0]} needs a permission, which no signature can show.")
        elif names := [name for name, needed in declared.items() if needed.approval]:
            raise ValueError(f"The {names[0]} needs approval, for which the server needs a client.")
        return []

    def application_for_other_paths(self, scopes: Sequence[str]) -> ASGIApp:
        async def metadata(request: Request) -> JSONResponse:
            """RFC 9728 2"""
            document = {
                "resource": self.url,
                "authorization_servers": [self._verifier.issuer],
                "bearer_methods_supported": ["header"],
            }
            return JSONResponse(document | ({"scopes_supported": [*scopes]} if scopes else {}))

        path, methods = unquote(urlsplit(uris.resource_metadata(self.url)).path), ["GET", "OPTIONS"]
        return Router([Route(path, cors_middleware(metadata, methods), methods=methods)])
