"""The values that a client's claim templates can name."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django.core.exceptions import ValidationError

from connected_apps.core.keys.jose import Claims
from connected_apps.core.policy.effective_access import Access, MemberAccess
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import template_syntax

#: Gives the value of a token request's parameter.
GetParameter = Callable[[str], Any]


def claims(access: Access, get_parameter: GetParameter, *, in_identity: bool) -> Claims:
    """Those of the client's template for its ID tokens, or for its access tokens."""
    client = access.client
    template = client.id_token_template if in_identity else client.access_token_template
    value_at, machine = partial(_value_at, access, get_parameter), client.is_machine
    try:
        return template_syntax.render(template, value_at, machine=machine, in_identity=in_identity)
    except ValidationError as error:
        message = f"The client's claim template failed. {error.messages[0]}"
        raise Refusal(ErrorType.idp_invalid_access_token_jwt_template, message) from None


def _value_at(access: Access, get_parameter: GetParameter, path: str) -> Any:
    root, first, *rest = path.split(".")
    if root == "request":
        value = get_parameter(first)
    elif isinstance(access, MemberAccess) and first == "rbac":
        return _rbac_value(access, rest)
    else:
        value = _fields(access)[root][first]
    for key in rest:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _rbac_value(access: MemberAccess, keys: list[str]) -> list[str]:
    if keys == ["roles"]:
        return sorted(access.roles)
    resource = ".".join(keys[:-1])
    return sorted(action for id, action in access.permissions if id == resource)


def _fields(access: Access) -> dict[str, dict[str, Any]]:
    client, member = access.client, access.member
    if member is None or client.is_machine:
        own = {"client_id": client.id, "client_name": client.name}
        return {"client": {**own, "trusted_metadata": client.trusted_metadata}}
    organization = member.organization
    return {
        "member": {
            "member_id": member.id,
            "name": member.effective_name or None,
            "email_address": member.effective_email or None,
            "external_id": member.external_id,
            "trusted_metadata": member.trusted_metadata,
        },
        "organization": {
            "organization_id": organization.id,
            "organization_name": organization.name,
            "organization_slug": organization.slug,
            "organization_external_id": organization.external_id,
            "trusted_metadata": organization.trusted_metadata,
        },
    }
