"""Calling the host's API from a tool, with a token that is exchanged for the agent's."""

import json as jsonlib
import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn
from urllib.parse import quote, unquote, urlencode

from anyio import to_thread
from django.views.decorators.debug import sensitive_variables

from connected_apps import outbound
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import challenges, pasted, uris
from connected_apps.formats.step_up import StepUp
from connected_apps.resource.exchanger import Exchanger, ExchangeRefused, ProviderUnavailable
from connected_apps.resource.mcp import calls
from connected_apps.resource.mcp.calls import Call, Refused, Unavailable
from connected_apps.resource.provider import read_argument
from connected_apps.resource.requirements import Requirement

logger = logging.getLogger("connected_apps")


class ApiError(Refused):
    """The API has refused, and no new token would help. Uncaught, it becomes the tool's error."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(f"The API answered with HTTP {status}: {text[:1000]}")
        self.status, self.text = status, text


class Api:
    """Make one for each API, and keep it. `url` is that of the API's resource server."""

    def __init__(
        self, exchanger: Exchanger, url: str, *, timeout: float = 10, max_bytes: int = 4 * 2**20
    ) -> None:
        self.url = uris.canonical_resource(read_argument("url", pasted.unwrap, url or ""))
        if not uris.is_secure_url(self.url):
            raise ValueError("The API's URL has to be https://, or on this machine.")
        self._exchanger, self._timeout, self._max_bytes = exchanger, timeout, max_bytes

    @sensitive_variables()
    def call(
        self,
        method: str,
        path: str,
        *,
        json: Any = None,
        params: Mapping[str, Any] | None = None,
        scope: str = "",
    ) -> Any:
        """Returns the API's JSON, or else its text, or None. `scope` narrows the new token."""
        call, url = calls.current_call(), self._url_of(path, params)
        call.demand_for_api(Requirement(scope.split()))
        body = b"" if json is None else jsonlib.dumps(json).encode()
        try:
            answer = self._send(call, method.upper(), url, body, scope)
            if 200 <= answer.status < 300:
                call.has_written |= method.upper() not in ("GET", "HEAD", "OPTIONS")
                return _content_of(answer)
            _pass_back(call, answer)
        except ExchangeRefused as refusal:
            _pass_back_refusal(call, refusal)
        except OSError as error:
            logger.warning("The API at %s gave no answer that could be used: %s", self.url, error)
            raise Refused(
                "The API gave no usable answer. It may have acted all the same."
            ) from None

    async def acall(self, method: str, path: str, **options: Any) -> Any:
        # In the threads of the SDK's own tools, so that a slow API holds up no check of a token.
        return await to_thread.run_sync(partial(self.call, method, path, **options))

    def _url_of(self, path: str, params: Mapping[str, Any] | None) -> str:
        """An agent's text in the path must not lead to another view, or to another host."""
        if not path.startswith("/") or {".", ".."} & {*unquote(path).split("/")}:
            raise Refused("The API's path has to start with a slash, and have no . or .. in it.")
        query = f"?{urlencode(params, doseq=True)}" if params else ""
        return self.url.rstrip("/") + quote(path, safe="/%") + query

    def _send(
        self, call: Call, method: str, url: str, body: bytes, scope: str
    ) -> outbound.Response:
        """After a 401 the view has not run, so it is safe to send the request again."""
        for is_last in (False, False, True):
            token = _exchanged(call, self._exchanger, self.url, scope)
            headers = self._exchanger.headers(method, url, token)
            headers |= {"Content-Type": "application/json"} if body else {}
            limits: Any = {"timeout": self._timeout, "max_bytes": self._max_bytes}
            answer = outbound.request(method, url, body=body, headers=headers, **limits)
            self._exchanger.note_nonce(url, answer.headers)
            error = _challenge_of(answer).get("error")
            if is_last or error not in ("invalid_token", "use_dpop_nonce"):
                break
            if error == "invalid_token":
                self._exchanger.forget(call.text, self.url, scope)
        return answer


def _exchanged(call: Call, exchanger: Exchanger, url: str, scope: str) -> str:
    try:
        return exchanger.exchange(call.text, url, scope)
    except ProviderUnavailable as outage:
        call.give_up(outage)


def _content_of(answer: outbound.Response) -> Any:
    if answer.body and answer.headers.get_content_type().endswith("json"):
        return answer.json()
    return answer.body.decode(errors="replace") or None


def _challenge_of(answer: outbound.Response) -> dict[str, str]:
    header = answer.headers.get("WWW-Authenticate", "") if answer.status in (401, 403) else ""
    return challenges.attributes_of(header)


def _pass_back(call: Call, answer: outbound.Response) -> NoReturn:
    """The API's challenge becomes this server's, if the agent's own token is what falls short."""
    with suppress(OSError, ValueError):  # The body may not be JSON.
        if answer.status == 403 and (refusal := calls.refusal_in(answer.json())):
            call.stop(refusal)
    said = _challenge_of(answer)
    if said.get("error") in ("insufficient_scope", "insufficient_user_authentication"):
        age = said.get("max_age", "")
        demand = StepUp(
            int(age) if age.isdecimal() else None, (*said.get("acr_values", "").split(),)
        )
        call.demand_for_api(Requirement(said.get("scope", "").split(), step_up=demand))
    raise ApiError(answer.status, answer.body.decode(errors="replace"))


def _pass_back_refusal(call: Call, refusal: ExchangeRefused) -> NoReturn:
    """Only a token that has ended is worth a 401. A new one would not mend the server's set-up."""
    try:
        # A signature cannot show that a token has ended, so there the provider's word has to do.
        is_live = call.site.sees_revocation and call.site.is_live(call.text)
    except Unavailable as outage:
        call.give_up(outage)
    if refusal.error == "invalid_request" and not is_live:  # RFC 8693 2.2.2
        call.reject(Refusal(ErrorType.invalid_token, str(refusal)))
    logger.warning("The provider would not exchange an agent's token: %s", refusal)
    raise Refused(f"This server cannot call the API with your token. {refusal}") from None
