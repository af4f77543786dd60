"""What tokens and UserInfo say about a member."""

from typing import Any

from connected_apps.adapter import get_adapter
from connected_apps.claim_names import CLAIMS_BY_SCOPE, STANDARD_CLAIMS
from connected_apps.conf import app_settings
from connected_apps.core.access import Access, MemberAccess
from connected_apps.core.jose import Claims
from connected_apps.models import Member


def supported() -> list[str]:
    return ["sub", "iss", "auth_time", *STANDARD_CLAIMS, app_settings().ORGANIZATION_CLAIM]


def identity(access: MemberAccess) -> Claims:
    """The claims that the scopes release, for the ID token and for UserInfo."""
    member = access.member
    values = {**_profile(member), **get_adapter().get_claims(member)}
    claims = {
        name: values[name]
        for scope in access.scopes
        for name in CLAIMS_BY_SCOPE.get(scope, ())
        if values.get(name) not in (None, "")
    }
    for name in ("email", "phone_number"):
        if name not in claims:
            claims.pop(f"{name}_verified", None)
    return {"sub": member.id, **claims}


def organization(member: Member | None) -> Claims:
    if member is None:
        return {}
    value = {"organization_id": member.organization.id, "slug": member.organization.slug}
    return {app_settings().ORGANIZATION_CLAIM: value}


def audience(access: Access, resources: list[str]) -> list[str]:
    names = [app_settings().project_id, access.client.access_token_custom_audience, *resources]
    return [name for name in dict.fromkeys(names) if name]


def _profile(member: Member) -> dict[str, Any]:
    values = {name: getattr(member, name) for name in STANDARD_CLAIMS}
    if not (member.name or member.given_name or member.family_name):
        values["given_name"] = getattr(member.user, "first_name", "")
        values["family_name"] = getattr(member.user, "last_name", "")
    return {
        **values,
        "name": member.effective_name,
        "email": member.effective_email,
        # The flag speaks for the member's own address. The user's can change behind it.
        "email_verified": member.email_verified and bool(member.email),
    }
