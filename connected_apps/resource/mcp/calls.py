"""One HTTP request to an MCP server: its token, and the answer if the token falls short."""

import json
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

from mcp.server.mcpserver.exceptions import ResourceError, ToolError
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Scope

from connected_apps.errors import ApprovalRequired, ErrorType, Refusal
from connected_apps.formats import personal_tokens, uris
from connected_apps.formats.challenges import challenge
from connected_apps.formats.picks import APPROVED, EVERY_TYPE
from connected_apps.resource.requirements import Requirement, blind_to

logger = logging.getLogger("connected_apps")

_RETRY_SECONDS = 5
NO_NEEDS = (
    "The token is limited to picked rows, or needs approvals. This server's developer has to add "
    "@needs to this function."
)
#: The API keeps to the token's limits and asks for approvals itself, or refuses the token.
LEFT_TO_THE_API = frozenset([EVERY_TYPE, APPROVED])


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
    def worth_of(self, text: str) -> Any:
        """Check an accepted token again. Returns None, or a value that follows its access.

        It blocks, and raises Unavailable. So do the next methods.
        """

    def record(self, scope: Scope, refusal: Refusal | None) -> None:  # noqa: B027
        """Log a request whose token was live. For a separate service, introspection logs it."""

    def is_live(self, text: str) -> bool:
        return self.worth_of(text) is not None

    @abstractmethod
    def spend_approval(
        self,
        call: "Call",
        target: str,
        arguments: str,
        needed: Requirement,
        sentence: Callable[[], str],
    ) -> None:
        """Raises Refusal unless the member has approved this call. `arguments` are JSON."""

    @abstractmethod
    def is_waiting(self, text: str, approval_id: str) -> bool:
        """Whether the token's member has yet to answer."""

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
    #: Why the token was not enough for the call, for the request's record.
    refusal: Refusal | None = None
    #: Set while a function with `needs` runs.
    is_in_tool = False
    #: The MCP request that is being served.
    method: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict, repr=False)
    is_approved = False
    #: The tool has sent the API a request that may have changed something.
    has_written = False
    #: Set if the call has been stopped until the member approves.
    stopped_by: ApprovalRequired | None = None
    #: The token's access changed while the request waited for the member.
    is_stale = False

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
        with self.admitted(replace(needed, keeps_to=LEFT_TO_THE_API)):
            pass

    def needs_approval(self, needed: Requirement, *, is_nested: bool) -> bool:
        """A call has one approval, with one sentence, which is asked for before the tool starts."""
        if not (needed.approval or needed.needs_approval(self.token)):
            return False
        if self.is_approved and not needed.approval:
            return False
        if self.is_approved or is_nested:
            raise Refused(
                "A step of this tool needs an approval of its own, and was not run. This server's "
                "developer has to put that demand in the @needs of the tool itself."
            )
        return True

    def spend_approval(self, needed: Requirement, sentence: Callable[[], str]) -> None:
        """Raise Refused unless the member has approved this request. It blocks."""
        name = self.parameters.get("name") or self.parameters.get("uri")
        if not (
            self.site.sees_revocation
            and self.method in ("tools/call", "prompts/get", "resources/read")
        ):
            raise Refused("This needs the member's approval, which cannot be asked for here.")
        arguments = json.dumps(self.parameters.get("arguments") or {})
        try:
            self.site.spend_approval(self, f"{self.method} {name}", arguments, needed, sentence)
        except Unavailable as outage:
            self.give_up(outage)
        except Refusal as refusal:
            self.stop(refusal)
        self.is_approved = True

    def stop(self, refusal: Refusal) -> NoReturn:
        self.refusal = refusal
        if self.has_written and isinstance(refusal, ApprovalRequired):
            # As plain text, since a client would answer an elicitation with a new call.
            raise Refused(
                f"approval_required: A later step of this tool needs the user's approval at "
                f"{refusal.url} Its earlier steps were done, and a new call would repeat them."
            ) from None
        self.stopped_by = refusal if isinstance(refusal, ApprovalRequired) else None
        raise Refused(f"{refusal.error_type.error}: {refusal.message}") from None

    def give_up(self, outage: Exception) -> NoReturn:
        logger.error("The MCP server at %s cannot reach the provider. %s", self.site.url, outage)
        self.answer = unavailable()
        raise Refused("The provider cannot be reached. Try again.") from None

    def _demand(self, needed: Requirement) -> None:
        """Raise Refused if the token falls short, with a challenge if a new token could help."""
        if self.is_stale:
            raise Refused("The token's access has changed while the call waited. Call again.")
        # A signature cannot name the rows, so only the API can keep to them.
        is_blind = not (self.site.sees_revocation or EVERY_TYPE in needed.keeps_to)
        if is_blind and needed.keeps_to and blind_to(self.token.limits, [needed]):
            raise Refused("The token is limited, and a signature cannot show to which rows.")
        if (refusal := needed.admit(self.token)) is None:
            return
        self.refusal = refusal
        if refusal.error_type is ErrorType.limit_not_kept:
            raise Refused(refusal.message)
        self.token.keeps_to = LEFT_TO_THE_API  # The challenge is for the client, so hide nothing.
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
        self.answer, self.refusal = answer_to(refusal, header), refusal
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
    if not call.is_in_tool and (call.token.limits or call.is_stale):
        raise Refused(NO_NEEDS)
    return call.token


def refusal_in(answer: Any) -> Refusal | None:
    """What the provider or the API says about an approval, if its JSON is about an approval."""
    match answer:
        case {"error": "approval_required", "approval_url": str(url), "expires_in": int(seconds)}:
            return ApprovalRequired(url, seconds)
        case {"error": "approval_denied", "error_description": str(message)}:
            return Refusal(ErrorType.approval_denied, message)
    return None


def answer_to(refusal: Refusal, www_authenticate: str) -> JSONResponse:
    headers = {"WWW-Authenticate": www_authenticate, "Cache-Control": "no-store", **refusal.headers}
    return JSONResponse(refusal.as_oauth(), refusal.error_type.status, headers)


def unavailable() -> JSONResponse:
    """It has no challenge, so that the agent keeps its token."""
    description = "The access token cannot be checked now. Try again with the same token."
    body = {"error": "temporarily_unavailable", "error_description": description}
    return JSONResponse(body, 503, {"Retry-After": str(_RETRY_SECONDS)})
