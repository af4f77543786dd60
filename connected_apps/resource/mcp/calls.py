"""One HTTP request to an MCP server: its token, and the answer if the token falls short."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

from mcp.server.mcpserver.exceptions import ResourceError, ToolError
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Scope

from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import personal_tokens, uris
from connected_apps.formats.challenges import challenge
from connected_apps.formats.picks import EVERY_TYPE
from connected_apps.resource.requirements import Requirement, blind_to, limit_not_kept

_RETRY_SECONDS = 5


class Refused(ToolError, ResourceError):
    """The agent reads this as the call's result, unless the HTTP answer replaces that."""


class Rejected(Exception):
    """A request that never reaches the MCP server."""

    def __init__(self, answer: JSONResponse) -> None:
        self.answer = answer


class Unavailable(Exception):
    """Nobody can tell now whether a token is good. The message is for the log."""


class Site(ABC):
    """Where an MCP server runs, which decides how its tokens are checked."""

    url: str
    #: The paths at which a request for `url` may arrive.
    paths: Sequence[str]
    #: Whether tools share this process with Django's ORM.
    has_database = False
    #: False if only signatures are checked.
    sees_revocation = True

    @abstractmethod
    def authenticate(self, scope: Scope, first_scopes: Sequence[str]) -> Any:
        """A request's token. It blocks, and raises Rejected or Unavailable."""

    @abstractmethod
    def is_live(self, text: str) -> bool:
        """Check again a token that has been accepted. It blocks, and raises Unavailable."""

    @abstractmethod
    def faults(self, declared: dict[str, Requirement]) -> list[str]:
        """What is wrong with the set-up, to be logged at the start. It blocks."""

    @abstractmethod
    def application_for_other_paths(self, scopes: Sequence[str]) -> ASGIApp:
        """It serves the resource's metadata too. `scopes` are what agents ask for at first."""


@dataclass
class Call:
    site: Site
    token: Any
    text: str = field(repr=False)
    #: What the gate sends in place of the MCP server's own answer.
    answer: JSONResponse | None = None
    #: Set while a function with `needs` runs.
    is_in_tool = False

    @contextmanager
    def admitted(self, needed: Requirement) -> Iterator[None]:
        """The token shows what `needed` keeps to, for as long as the code that said so runs."""
        before = self.token.keeps_to
        try:
            self._demand(needed)
            yield
        finally:
            self.token.keeps_to = before

    def demand_for_api(self, needed: Requirement) -> None:
        """The API keeps to the token's limits itself, or refuses the token."""
        with self.admitted(replace(needed, keeps_to=frozenset([EVERY_TYPE]))):
            pass

    def _demand(self, needed: Requirement) -> None:
        """Raise Refused if the token falls short, with a challenge if a new token could help."""
        if (refusal := needed.admit(self.token)) is None:
            return
        if refusal.error_type is ErrorType.limit_not_kept:
            raise Refused(refusal.message)
        if not self.site.sees_revocation and blind_to(self.token.limits, [needed]):
            raise Refused("The token is limited, and a signature cannot show to which rows.")
        self.token.keeps_to = [EVERY_TYPE]  # The challenge goes to the client, and hides nothing.
        if (scopes := self._to_request(needed)) is None:
            raise Refused(f"{refusal.message} Authorizing again would not change that.")
        # Some clients ask for these scopes alone, and would lose the ones that they have.
        wanted = dict.fromkeys([*self.token.scopes, *scopes, *needed.step_up.as_scopes()])
        wanted.pop("offline_access", None)
        # A step-up is a 403 too. After a 401, clients only refresh their token.
        shortfall = Refusal(ErrorType.insufficient_scope, refusal.message, demands=refusal.demands)
        self.reject(shortfall, scope=" ".join(wanted))

    def reject(self, refusal: Refusal, scope: str = "") -> NoReturn:
        metadata, is_dpop = uris.resource_metadata(self.site.url), "cnf" in self.token.claims
        header = challenge(refusal, is_dpop=is_dpop, scope=scope, resource_metadata=metadata)
        self.answer = answer_to(refusal, header)
        raise Refused(refusal.message)

    def _to_request(self, needed: Requirement) -> list[str] | None:
        """None if the member's roles, the organization or the server rule out what is needed."""
        token, grantable = self.token, self.token.grantable
        if token.is_machine and (not needed.allow_machine_tokens or needed.step_up.as_scopes()):
            return None
        if token.claims["client_id"] in personal_tokens.CLIENTS:  # No browser can add to these.
            return None
        if grantable is None:  # A signature does not say.
            return list(needed.scopes)
        missing = [scope for scope in needed.scopes if not token.allow_scopes([scope])]
        if needed.permission and not token.permits(*needed.permission):
            if not (enough := Requirement((), needed.permission).scopes_to_request(grantable)):
                return None
            missing += enough
        return missing if grantable.keys() >= {*missing} else None


current: ContextVar[Call] = ContextVar("connected_apps.mcp.call")


def current_call() -> Call:
    if (call := current.get(None)) is None:
        raise Refused("No token was checked. This server has to run through mount() or protect().")
    return call


def current_token() -> Any:
    """The token of the call that a tool is serving. If mounted, it is like `request.auth`."""
    call = current_call()
    if not call.is_in_tool and (limit := blind_to(call.token.limits, [])):
        raise Refused(limit_not_kept(limit, "give this tool a @needs with keeps_to").message)
    return call.token


def answer_to(refusal: Refusal, www_authenticate: str) -> JSONResponse:
    headers = {"WWW-Authenticate": www_authenticate, "Cache-Control": "no-store", **refusal.headers}
    return JSONResponse(refusal.as_oauth(), refusal.error_type.status, headers)


def unavailable() -> JSONResponse:
    """It has no challenge, so that the agent keeps its token."""
    description = "The access token cannot be checked now. Try again with the same token."
    body = {"error": "temporarily_unavailable", "error_description": description}
    return JSONResponse(body, 503, {"Retry-After": str(_RETRY_SECONDS)})
