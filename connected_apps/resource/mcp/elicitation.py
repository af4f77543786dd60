"""How an agent learns that the member has to approve its call, in the revision that it speaks."""

import asyncio
from collections.abc import Mapping
from typing import Any

from mcp.shared.exceptions import UrlElicitationRequiredError
from mcp.types import ElicitRequest, ElicitRequestURLParams, InputRequiredResult
from mcp_types.version import MODERN_PROTOCOL_VERSIONS

from connected_apps.errors import ApprovalRequired
from connected_apps.resource.mcp import calls
from connected_apps.resource.mcp.calls import Call, Unavailable

_KEY = "connected_apps:"
#: Clients commonly give up on a request after a minute.
WAIT_SECONDS = 45
_MESSAGE = "Open this page to approve or deny what the agent wants to do."


def install(server: Any) -> None:
    getattr(server, "_mcp_server", server).middleware.append(_handle)  # fastmcp wraps the SDK's.


async def _handle(request: Any, call_next: Any) -> Any:
    """The tool's own error has the link. A client that can open links gets a request instead."""
    if (call := calls.current.get(None)) is None:
        return await call_next(request)
    call.method, call.parameters = request.method, request.params or {}
    if request.method != "tools/call":
        return await call_next(request)
    answers = call.parameters.get("inputResponses")
    ours = (
        {k: v for k, v in answers.items() if k.startswith(_KEY)}
        if isinstance(answers, Mapping)
        else {}
    )
    for key, answer in list(ours.items())[:1]:
        if isinstance(answer, Mapping) and answer.get("action") == "accept":
            await _wait_for_the_member(call, key.removeprefix(_KEY))
    result = await call_next(request)
    if call.stopped_by and _key_of(call.stopped_by) not in ours and _opens_links(request):
        return _elicit(request, call.stopped_by)
    return result


async def _wait_for_the_member(call: Call, id: str) -> None:
    """A client calls again as soon as it has opened the page, before the member has read it."""
    site = call.site
    try:
        before = await asyncio.to_thread(site.worth_of, call.text)
        for _second in range(WAIT_SECONDS):
            if not await asyncio.to_thread(site.is_waiting, call.text, id):
                break
            await asyncio.sleep(1)
        call.is_stale = before is None or before != await asyncio.to_thread(
            site.worth_of, call.text
        )
    except Unavailable:
        call.is_stale = True


def _opens_links(request: Any) -> bool:
    elicitation = getattr(request.session.client_capabilities, "elicitation", None)
    return getattr(elicitation, "url", None) is not None


def _key_of(demand: ApprovalRequired) -> str:
    return _KEY + demand.url.rpartition("/")[2]


def _elicit(request: Any, demand: ApprovalRequired) -> Any:
    key, asked = _key_of(demand), ElicitRequestURLParams(message=_MESSAGE, url=demand.url)
    if request.protocol_version not in MODERN_PROTOCOL_VERSIONS:  # 2025-11-25 has an error for it.
        asked.elicitation_id = key
        raise UrlElicitationRequiredError([asked], demand.message)
    result = InputRequiredResult(input_requests={key: ElicitRequest(params=asked)})
    return result.model_dump(by_alias=True, mode="json", exclude_none=True)
