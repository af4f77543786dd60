"""An MCP server inside the Django project, which runs the live check itself."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

from django.core.exceptions import DisallowedHost
from django.core.handlers.asgi import ASGIRequest
from django.db import Error, close_old_connections
from django.views.decorators.debug import sensitive_variables
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Scope

from connected_apps import picking
from connected_apps.adapter import get_adapter
from connected_apps.core.approvals import asking
from connected_apps.core.events import context
from connected_apps.core.policy import picked_rows, rbac, resource_servers, scopes
from connected_apps.core.tokens import lookup
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import calls, uris
from connected_apps.resource import records
from connected_apps.resource.challenges import challenge
from connected_apps.resource.mcp.calls import Call, Rejected, Site, Unavailable, answer_to
from connected_apps.resource.requirements import Requirement, blind_to
from connected_apps.resource.token import Token, authenticate
from connected_apps.web import prefix

_REQUEST = "connected_apps.request"


class Mounted(Site):
    has_database = True

    def __init__(self, django_application: ASGIApp, path: str) -> None:
        if not isinstance(path, str) or not path.startswith("/") or not path.strip("/"):
            raise ValueError('The path has to be one on this site, such as "/mcp".')
        path, self._django = path.rstrip("/"), django_application
        # A proxy may have stripped the site's prefix.
        self.paths = prefix.of_site() + path, path
        self.url = uris.canonical_resource(uris.origin(context.issuer()) + quote(self.paths[0]))
        self._unregistered = f"Add a resource server with the URL {self.url} in the admin."

    @sensitive_variables()
    def authenticate(self, scope: Scope, first_scopes: Sequence[str]) -> Token:
        # Django raises for a malformed query or Content-Type, and the check reads neither.
        headers = [pair for pair in scope["headers"] if pair[0] != b"content-type"]
        request = ASGIRequest({**scope, "headers": headers, "query_string": b""}, io.BytesIO())
        try:
            with _using_the_database():
                scope[_REQUEST] = request
                return self._token_of(request, first_scopes)
        except DisallowedHost:
            refusal = bad_request("The request is for an unknown host.")
            raise Rejected(JSONResponse(refusal.as_oauth(), 400)) from None

    def record(self, scope: Scope, refusal: Refusal | None) -> None:
        records.write(scope[_REQUEST], refusal)

    def _token_of(self, request: ASGIRequest, first_scopes: Sequence[str]) -> Token:
        refusal, records.of(request).route = None, self.paths[0]
        try:
            token = authenticate(request)
            if token and token.is_bound_to(self.url):
                _ = token.grantable  # Now, because a tool's event loop cannot run a query.
                return token
            if token:  # MCP forbids a token that was issued for anything but this server.
                raise Refusal(ErrorType.invalid_token, f"Ask for a token with resource={self.url}.")
        except Refusal as cause:
            refusal = cause
        if not self._registered(rbac.current_policy()):  # No agent could get a token.
            raise Unavailable(self._unregistered)
        header = challenge(request, [Requirement(first_scopes)], refusal)
        records.write(request, refusal := refusal or records.no_token(request))
        raise Rejected(answer_to(refusal, header))

    @sensitive_variables()
    def worth_of(self, text: str) -> Any:
        with _using_the_database():
            try:
                if (found := lookup.any_token(text)) is None:
                    return None
                found.check()
            except Refusal:
                return None
        access = found.access
        return access.scopes, getattr(access, "permissions", None), access.picks, access.asks

    @sensitive_variables()
    def spend_approval(
        self,
        call: Call,
        target: str,
        arguments: str,
        needed: Requirement,
        sentence: Callable[[], str],
    ) -> None:
        if (content := calls.of_json(arguments)) is None:
            raise bad_request("The arguments cannot be shown to the member.")
        with _using_the_database():
            call.token.spend_approval(
                calls.Call(self.url, target, calls.Content(), content), [needed], sentence
            )

    @sensitive_variables()
    def is_waiting(self, text: str, approval_id: str) -> bool:
        with _using_the_database():
            found = approval_id.isprintable() and lookup.any_token(text)
            return bool(found and asking.is_waiting(found, approval_id))

    def faults(self, declared: dict[str, Requirement]) -> list[str]:
        with _using_the_database():
            policy = rbac.current_policy()
            if not (server := self._registered(policy)):
                return [f"No agent can connect. {self._unregistered}"]
        found = []
        for name, needed in declared.items():
            faults = [policy.lacks(*needed.permission)] if needed.permission else []
            if not needed.allow_machine_tokens:  # A machine's scopes need no definition.
                faults += [_fault_of(scope, policy, server) for scope in needed.scopes]
            if (acr := needed.step_up.acr_values) and {*acr}.isdisjoint(get_adapter().acr_values):
                faults.append("It demands an acr that your adapter's acr_values does not list.")
            found += [f"The {name} refuses every token. {fault}" for fault in faults if fault]
            unkept = picked_rows.limits_of(policy, picking.declared()).unkept(needed.keeps_to)
            if limit := blind_to(unkept, [needed]):
                found.append(
                    f"The {name} refuses limited tokens. You have to {needed.advice(limit)}."
                )
        return found

    def application_for_other_paths(self, scopes: Sequence[str]) -> ASGIApp:
        return self._django

    def _registered(self, policy: rbac.Policy) -> resource_servers.Server | None:
        return next(iter(resource_servers.still_registered(policy.version, [self.url])), None)


def _fault_of(scope: str, policy: rbac.Policy, server: resource_servers.Server) -> str:
    if not policy.defines(scope):
        return f"The policy has no scope {scope}."
    is_left_out = scope in policy.scopes and scope not in scopes.of_server(policy, server)
    return f"The resource server does not accept the scope {scope}." if is_left_out else ""


@contextmanager
def _using_the_database() -> Iterator[None]:
    """Django's handler looks after connections, and these requests do not pass through it."""
    close_old_connections()
    try:
        yield
    except Error as error:
        raise Unavailable(f"The database gave no answer ({type(error).__name__}).") from None
    finally:
        close_old_connections()
