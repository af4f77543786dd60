"""/v1/b2b/sessions, for the sessions that are made from access tokens."""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.member_fields import OneMember, one_member
from connected_apps.api.serializers import Input, Metadata, Output, Strings
from connected_apps.core.logout import member_sessions
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.sessions import exchange, session_jwts, use
from connected_apps.core.tokens.introspection import AuthorizationCheck
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import uris
from connected_apps.models import Member, MemberSession
from connected_apps.web import serving


class Terms(Input):
    session_duration_minutes = serializers.IntegerField(
        min_value=5, max_value=527040, required=False
    )
    session_custom_claims = Metadata()


class ExchangeInput(Terms):
    access_token = serializers.CharField()


class Naming(Input):
    session_token = serializers.CharField(required=False)
    session_jwt = serializers.CharField(required=False)


class Check(Input):
    organization_id = serializers.CharField()
    resource_id = serializers.CharField()
    action = serializers.CharField()


class AuthenticateInput(Naming, Terms):
    authorization_check = Check(required=False)


class RevokeInput(Naming):
    member_session_id = serializers.CharField(required=False)
    member_id = serializers.CharField(required=False)


class SessionObject(Output):
    member_session_id = serializers.CharField()
    member_id = serializers.CharField()
    organization_id = serializers.CharField()
    organization_slug = serializers.CharField()
    started_at = serializers.CharField()
    last_accessed_at = serializers.CharField()
    expires_at = serializers.CharField()
    authentication_factors = serializers.ListField(child=serializers.DictField())
    roles = Strings(required=True)
    custom_claims = Metadata(required=True)


class SessionOutput(OneMember):
    member_session = SessionObject()
    session_token = serializers.CharField()
    session_jwt = serializers.CharField()


class Exchanged(SessionOutput):
    sign_in_url = serializers.CharField()


class SessionVerdict(Output):
    authorized = serializers.BooleanField()
    granting_roles = Strings(required=True)


class Authenticated(SessionOutput):
    verdict = SessionVerdict(required=False)


class Exchange(ManagementEndpoint):
    @contract(ExchangeInput, returns=Exchanged)
    def post(self, data: dict[str, Any]) -> Any:
        """Turn a first party's full_access token into a session, and a link that opens it."""
        minutes, claims = data.get("session_duration_minutes", 60), _claims(data)
        session, access, code = exchange.exchange(data["access_token"], minutes, claims)
        url = uris.with_query(serving.public_url("sign-in-link"), {"code": code})
        return {**_answer(session, access), "sign_in_url": url}


class Authenticate(ManagementEndpoint):
    @contract(AuthenticateInput, returns=Authenticated)
    def post(self, data: dict[str, Any]) -> Any:
        """Check a session and get a new JWT for it. With a duration, extend it."""
        minutes, verdict = data.get("session_duration_minutes"), {}
        session, access = use.find(use.named_by(**_one_of(data, "session_token", "session_jwt")))
        if "authorization_check" in data:
            check = AuthorizationCheck(**data["authorization_check"])
            roles = use.granting_roles(access, check.resource_id, check.action)
            verdict["verdict"] = check.verdict_by("granting_roles", roles, access)
        use.touch(session, minutes, _claims(data))
        return {**_answer(session, access), **verdict}


class Revoke(ManagementEndpoint):
    @contract(RevokeInput, returns=Output)
    def post(self, data: dict[str, Any]) -> Any:
        """End a session, or all that were made from a member's tokens."""
        given = _one_of(data, "member_session_id", "session_token", "session_jwt", "member_id")
        if "member_id" in given:
            member = find.first_member(Member.objects.filter(id=given["member_id"]))
            sessions = MemberSession.objects.filter(authorization__grant__member=member)
        elif not (sessions := MemberSession.objects.filter(use.named_by(**given))):
            raise Refusal(ErrorType.session_not_found)
        member_sessions.revoke(sessions)
        return {}


def _claims(data: dict[str, Any]) -> dict[str, Any]:
    return dict(data.get("session_custom_claims", {}))


def _one_of(data: dict[str, Any], *names: str) -> dict[str, str]:
    if len(given := {name: data[name] for name in names if name in data}) != 1:
        raise bad_request(f"Send exactly one of {', '.join(names)}.")
    return given


def _answer(session: MemberSession, access: MemberAccess) -> dict[str, Any]:
    member = access.member
    return {
        **one_member(member),
        "session_token": member_sessions.token_of(session),
        "session_jwt": session_jwts.sign(session, access),
        "member_session": {
            "member_session_id": session.id,
            "member_id": member.id,
            "organization_id": member.organization_id,
            "organization_slug": member.organization.slug,
            "custom_claims": session.custom_claims,
            **session_jwts.describe(session, access),
        },
    }
