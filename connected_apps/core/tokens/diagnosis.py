"""Why a token is or is not active. For admins, who may see any client's."""

import time
from dataclasses import dataclass, field

from django.utils.translation import gettext as _

from connected_apps.core.events import context
from connected_apps.core.keys import jose, secrets
from connected_apps.core.policy.effective_access import Access
from connected_apps.core.tokens import lookup
from connected_apps.core.tokens.personal_tokens import PresentedPersonalToken
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.errors import Refusal
from connected_apps.formats import jwts, personal_tokens
from connected_apps.formats.claim_names import SESSION
from connected_apps.models import Authorization, MemberSession


@dataclass(frozen=True)
class Diagnosis:
    active: bool
    reason: str
    claims: jose.Claims = field(default_factory=dict)
    access: Access | None = None
    #: None unless the text is a token that we have stored.
    token: PresentedToken | None = None


def diagnose(text: str) -> Diagnosis:
    if (token := lookup.any_token(text)) is None:
        return Diagnosis(False, _why_unknown(text), jwts.unverified_claims(text))
    facts = {**token.claims(), "token_type": token.token_type()}, token.access, token
    try:
        token.check()
    except Refusal as refusal:
        return Diagnosis(False, refusal.message, *facts)
    return Diagnosis(True, _("It passes every check."), *facts)


def _why_unknown(token: str) -> str:
    claims = jwts.unverified_claims(token)
    if lookup.kind_of(token) is PresentedPersonalToken:
        return personal_tokens.fault(token) or _("No stored personal token or key has this text.")
    if not claims:
        if Authorization.objects.filter(code_digest=secrets.digest(token)).exists():
            return _("This is an authorization code. It has to be exchanged for tokens.")
        if MemberSession.objects.filter(token_digest=secrets.digest(token)).exists():
            return _("This is the token of a member session. It is no access token.")
        return _("This is not a JWT, nor a stored refresh token. Check that it was copied whole.")
    if not jose.verified_claims(token):
        if "htu" in claims:
            return _("This is a DPoP proof, which comes with a token. Its claims are not verified.")
        if claims.get("iss") and claims.get("iss") == claims.get("sub"):
            return _("This is a client's assertion. The client's page says why one was refused.")
        if claims.get("iss") != context.issuer():
            return _("It names another issuer. Its claims are not verified.")
        return _("It was altered, or its key is unknown or revoked. Its claims are not verified.")
    if "client_id" not in claims:
        if claims.keys() & {"events", SESSION} and "at_hash" not in claims:
            return _("This is a genuine logout token or session JWT. It is no access token.")
        return _("This is a genuine ID token. It identifies a member and is no access token.")
    if claims["exp"] <= time.time():
        return _("It is genuine, but has expired.")
    return _("It is genuine, but its client, member or organization was deleted.")
