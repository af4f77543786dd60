"""The claims about a member, and which scope releases each."""

import json
from typing import Any

from django.core.serializers.json import DjangoJSONEncoder

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.core.keys.jose import Claims
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.formats import claim_names
from connected_apps.formats.claim_names import CLAIMS_BY_SCOPE, STANDARD_CLAIMS
from connected_apps.models import CustomAttribute, Member, Organization
from connected_apps.models.profile import VERIFIABLE

_STATE_CLAIMS = ("is_verified", "is_anonymous", "can_reauthenticate")


def released(access: MemberAccess, *, with_attributes: bool = False) -> Claims:
    """The claims that the scopes release. Only UserInfo has the custom attributes."""
    member, supplied = access.member, _supplied(access.member)
    values = _values(member, supplied)
    claims = {"sub": member.id}
    for scope in access.scopes:
        claims |= {name: values[name] for name in _released(scope) if name in values}
    if "profile" in access.scopes:
        claims |= organization(member.organization, with_name=True) | _state(access, values)
        if with_attributes:
            claims |= _custom_attributes(access, supplied.get("custom_attributes", {}))
    return claims


def scopes_releasing(names: set[str]) -> list[str]:
    """The scopes that a `claims` request stands for."""
    return [scope for scope in CLAIMS_BY_SCOPE if names.intersection(_released(scope))]


def supported() -> list[str]:
    namespace = claim_names.namespace(context.issuer())
    hidden = CustomAttribute.Visibility.NOBODY
    visible = [each for each in rbac.current_policy().attributes if each.visibility != hidden]
    return [
        *("sub", "iss", "auth_time", "sid"),
        *(["acr"] if get_adapter().acr_values else []),
        *(name for scope in CLAIMS_BY_SCOPE for name in _released(scope)),
        app_settings().ORGANIZATION_CLAIM,
        *(namespace + name for name in (*_STATE_CLAIMS, "roles")),
        *dict.fromkeys(each.id if each.is_top_level else "custom_attributes" for each in visible),
    ]


def organization(of: Organization | None, *, with_name: bool = False) -> Claims:
    """The name is for an app to show. Access tokens and introspection keep Stytch's two keys."""
    if of is None:
        return {}
    value = {"organization_id": of.id, "slug": of.slug}
    if with_name:
        value["name"] = of.name
    return {app_settings().ORGANIZATION_CLAIM: value}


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
    namespace = claim_names.namespace(context.issuer())
    return {namespace + name: value for name, value in state.items()}


def _custom_attributes(access: MemberAccess, supplied: dict[str, Any]) -> Claims:
    """Those that this client may see. `supplied` are the adapter's values."""
    values = {**access.member.custom_attributes, **supplied}
    top_level, nested = {}, {}
    for attribute in access.policy.attributes:
        value = values.get(attribute.id, attribute.default)
        if not attribute.is_visible_to(access.client) or not attribute.accepts(value):
            continue
        if not attribute.is_top_level:
            nested[attribute.id] = value
        elif not claim_names.is_reserved(attribute.id, in_identity=True):
            top_level[attribute.id] = value
    return {**top_level, "custom_attributes": nested} if nested else top_level
