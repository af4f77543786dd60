"""What tokens and UserInfo say about a member."""

import json
from typing import Any

from django.core.serializers.json import DjangoJSONEncoder

from connected_apps import claim_names
from connected_apps.adapter import get_adapter
from connected_apps.claim_names import CLAIMS_BY_SCOPE, SCOPE_BY_RESOURCE, STANDARD_CLAIMS
from connected_apps.conf import app_settings
from connected_apps.core import attributes, context, rbac
from connected_apps.core.access import Access, MemberAccess
from connected_apps.core.jose import Claims
from connected_apps.models import CustomAttribute, Member
from connected_apps.models.profile import VERIFIABLE

_STATE_CLAIMS = ("is_verified", "is_anonymous", "can_reauthenticate")


def identity(access: MemberAccess, *, with_attributes: bool = False) -> Claims:
    """The claims that the scopes release. Only UserInfo has the custom attributes."""
    member, supplied = access.member, _supplied(access.member)
    values = _values(member, supplied)
    claims = {"sub": member.id}
    for scope in access.scopes:
        claims |= {name: values[name] for name in _released(scope) if name in values}
    if "profile" in access.scopes:
        claims |= organization(member) | _state(access, values)
        if with_attributes:
            claims |= attributes.claims(access, supplied.get("custom_attributes", {}))
    return claims


def scopes_releasing(names: set[str]) -> list[str]:
    """The scopes that a `claims` request stands for."""
    return [scope for scope in CLAIMS_BY_SCOPE if names.intersection(_released(scope))]


def supported() -> list[str]:
    hidden = CustomAttribute.Visibility.NOBODY
    visible = [each for each in rbac.current_policy().attributes if each.visibility != hidden]
    return [
        *("sub", "iss", "auth_time"),
        *(["acr"] if get_adapter().acr_values else []),
        *(name for scope in CLAIMS_BY_SCOPE for name in _released(scope)),
        app_settings().ORGANIZATION_CLAIM,
        *(_namespace() + name for name in (*_STATE_CLAIMS, "roles")),
        *dict.fromkeys(each.id if each.is_top_level else "custom_attributes" for each in visible),
    ]


def organization(member: Member | None) -> Claims:
    if member is None:
        return {}
    value = {"organization_id": member.organization.id, "slug": member.organization.slug}
    return {app_settings().ORGANIZATION_CLAIM: value}


def audience(access: Access) -> list[str]:
    names = [server.url for server in access.servers]
    if not any(server.only_this_audience for server in access.servers):
        names = [app_settings().project_id, access.client.access_token_custom_audience, *names]
    return [name for name in dict.fromkeys(names) if name]


def scopes(access: Access) -> Claims:
    """One `scope` cannot say that a token is worth less at one of its servers."""
    by_resource = access.scope_by_resource
    return {"scope": " ".join(access.scopes)} | (
        {SCOPE_BY_RESOURCE: by_resource} if by_resource else {}
    )


def _released(scope: str) -> list[str]:
    withheld = app_settings().WITHHELD_CLAIMS
    return [
        name
        for name in CLAIMS_BY_SCOPE.get(scope, ())
        if name not in withheld and name.removesuffix("_verified") not in withheld
    ]


def _supplied(member: Member) -> dict[str, Any]:
    """The adapter's claims. A date, a UUID or a lazy text becomes a string."""
    claims = get_adapter().get_claims(member)
    return json.loads(json.dumps(claims, cls=DjangoJSONEncoder)) if claims else {}


def _values(member: Member, supplied: dict[str, Any]) -> dict[str, Any]:
    """Every claim that has a value, from the adapter, else the member, else the user."""
    values = {name: getattr(member, name) for name in STANDARD_CLAIMS}
    values["name"], values["email"] = member.effective_name, member.effective_email
    values["updated_at"] = int(member.updated_at.timestamp())
    if not (member.name or member.given_name or member.family_name):
        values["given_name"] = getattr(member.user, "first_name", "")
        values["family_name"] = getattr(member.user, "last_name", "")
    values |= supplied
    for name in VERIFIABLE:
        flag = f"{name}_verified"
        if not values[name]:
            values[flag] = None
        elif flag not in supplied and values[name] != getattr(member, name):
            values[flag] = False  # The member's flag speaks for the member's own value only.
    return {name: value for name, value in values.items() if value not in (None, "", {})}


def _state(access: MemberAccess, values: dict[str, Any]) -> Claims:
    user = access.member.user
    state: Claims = {
        "is_verified": any(values.get(f"{name}_verified") for name in VERIFIABLE),
        "is_anonymous": user is None and not any(name in values for name in VERIFIABLE),
        "can_reauthenticate": user is not None and user.has_usable_password(),
    }
    state |= {name: values[name] for name in _STATE_CLAIMS if name in values}
    if access.client.is_first_party:
        state["roles"] = sorted(access.roles)
    namespace = _namespace()
    return {namespace + name: value for name, value in state.items()}


def _namespace() -> str:
    return claim_names.namespace(context.issuer())
