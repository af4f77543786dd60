"""What a tool says that it needs, and finding the tools that say nothing."""

import asyncio
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any, TypeVar

from asgiref.sync import ThreadSensitiveContext, sync_to_async
from django.db import connections

from connected_apps.errors import OutsideLimit
from connected_apps.formats.picks import Types, types_in
from connected_apps.formats.step_up import Acr, StepUp
from connected_apps.resource.mcp.calls import LEFT_TO_THE_API, Refused, current_call
from connected_apps.resource.requirements import (
    Requirement,
    Sentence,
    checked_sentence,
    sentence_of,
)

_Function = TypeVar("_Function", bound=Callable[..., Any])


def needs(
    *scopes: str,
    permission: tuple[str, str] | None = None,
    allow_machine_tokens: bool = False,
    max_age: int | None = None,
    acr: Acr = None,
    allow_service_accounts: bool = False,
    keeps_to: Types = (),
    approval: Sentence = None,
    through_api: bool = False,
) -> Callable[[_Function], _Function]:
    """Let a tool, a resource or a prompt run only for a token that has all of this.

    Put it below the server's own decorator. With no argument, any member's token will do.
    `approval` has the member approve each call. `through_api` says that the tool does all its
    work through an `Api`, which then keeps to limits and asks for approvals.
    """
    if not all(isinstance(scope, str) for scope in scopes):
        raise TypeError('Call it with what the tool needs, such as @needs("read:documents").')
    if permission is not None and not (isinstance(permission, tuple) and len(permission) == 2):
        raise TypeError('A permission is a resource and an action, such as ("documents", "read").')
    names = [name for scope in scopes for name in scope.split()]
    step_up = StepUp.of(max_age, acr)
    needed = Requirement(
        names,
        permission,
        allow_machine_tokens,
        "",
        step_up,
        allow_service_accounts,
        LEFT_TO_THE_API if through_api else types_in(keeps_to),
        checked_sentence(approval),
    )

    def decorate(function: Any) -> Any:
        if not inspect.isroutine(function):
            raise TypeError("@needs goes directly on a function, below the server's decorator.")

        def sync_tool(*args: Any, **kwargs: Any) -> Any:
            is_nested = current_call().is_in_tool
            with _admitted(needed) as owns_connections:
                try:
                    if current_call().needs_approval(needed, is_nested=is_nested):
                        _spend_approval(needed, function, args, kwargs)
                    return function(*args, **kwargs)
                finally:
                    if owns_connections:
                        connections.close_all()

        async def async_tool(*args: Any, **kwargs: Any) -> Any:
            is_nested = current_call().is_in_tool
            with _admitted(needed) as owns_connections:
                if current_call().needs_approval(needed, is_nested=is_nested):
                    await asyncio.to_thread(_spend_approval, needed, function, args, kwargs)
                if not owns_connections:
                    return await function(*args, **kwargs)
                async with ThreadSensitiveContext():  # As for a view: a thread for its queries.
                    try:
                        return await function(*args, **kwargs)
                    finally:
                        await sync_to_async(connections.close_all)()

        is_async = inspect.iscoroutinefunction(function)
        wrapper: Any = wraps(function)(async_tool if is_async else sync_tool)
        wrapper.token_requirement = needed
        vars(function)["has_needs_above"] = True  # In case the server has registered it already.
        return wrapper

    return decorate


def _spend_approval(needed: Requirement, function: Any, args: Any, kwargs: Any) -> None:
    bound = inspect.signature(function).bind(*args, **kwargs)
    bound.apply_defaults()
    words = partial(sentence_of, needed.approval, bound.arguments, **bound.arguments)
    current_call().spend_approval(needed, words)


@contextmanager
def _admitted(needed: Requirement) -> Iterator[bool]:
    """Yields whether this function has to close the database connections that it opens."""
    call = current_call()
    with call.admitted(needed):
        was_in_tool, call.is_in_tool = call.is_in_tool, True
        try:
            yield call.site.has_database and not was_in_tool
            if not was_in_tool:  # It has finished in spite of any challenge, so must not run again.
                call.answer = None
        except OutsideLimit as error:
            raise Refused(str(error)) from None
        finally:
            call.is_in_tool = was_in_tool


async def requirements_of(server: Any) -> dict[str, Requirement | None]:
    """{"tool x": what it needs}. Raises TypeError for a `needs` that has no effect."""
    found = {}
    functions = {f"{kind} {x.name}": getattr(x, "fn", None) for kind, x in await _parts_of(server)}
    for name, function in (functions | _completion_of(server)).items():
        found[name] = getattr(function, "token_requirement", None)
        if found[name] is None and hasattr(function, "has_needs_above"):
            raise TypeError(
                f"The {name} is not protected. Put @needs below the server's decorator."
            )
    return found


def _completion_of(server: Any) -> dict[str, Any]:
    if hasattr(server, "http_app"):  # fastmcp
        function = getattr(server, "_completion_handler", None)
    else:
        entry = server._lowlevel_server.get_request_handler("completion/complete")
        function = entry and inspect.getclosurevars(entry.handler).nonlocals.get("func", entry)
    return {"completion handler": function} if function else {}


async def _parts_of(server: Any) -> list[tuple[str, Any]]:
    if hasattr(server, "http_app"):  # fastmcp
        listings = {
            "tool": [server.list_tools],
            "resource": [server.list_resources, server.list_resource_templates],
            "prompt": [server.list_prompts],
        }
        return [
            (kind, each)
            for kind, methods in listings.items()
            for method in methods
            for each in await method(run_middleware=False)
        ]
    # The SDK's public listings leave the functions out.
    resources = server._resource_manager
    parts = {
        "tool": server._tool_manager.list_tools(),
        "resource": [*resources.list_resources(), *resources.list_templates()],
        "prompt": server._prompt_manager.list_prompts(),
    }
    return [(kind, each) for kind, listed in parts.items() for each in listed]
