"""What an app would do, done for an admin through the rules that the endpoints call."""

import json
import shlex
from dataclasses import dataclass, field, replace
from secrets import token_urlsafe
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from connected_apps.adapter import Authentication
from connected_apps.core.claims import identity
from connected_apps.core.consent import approval, authorization_request, callbacks, devices
from connected_apps.core.consent.authorization_request import AuthorizationRequest, Via
from connected_apps.core.events import audit
from connected_apps.core.flows import grant_types
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.storage.queries import Caller
from connected_apps.core.tokens import introspection, lookup, revocation
from connected_apps.formats import jwts, uris
from connected_apps.formats.grant_types import GrantType
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client, Grant
from connected_apps.web import serving
from connected_apps.web.client_example import code_flow, curl


@dataclass
class Trial:
    """Each method does a step, and adds its explanation to `steps`."""

    client: Client
    #: Those that the page carries from one button to the next.
    tokens: dict[str, Any] = field(default_factory=dict, repr=False)
    steps: list[dict[str, Any]] = field(default_factory=list, repr=False)
    _jkt: str = ""

    def ask(self, **wishes: str) -> AuthorizationRequest:
        self._request, via = wishes, Via.DEVICE
        self._exchange = {"grant_type": str(GrantType.DEVICE_CODE)}
        if self.client.redirect_uris:
            (self._request, self._exchange), via = code_flow(self.client, **wishes), Via.PUSH
        asked = authorization_request.read(self.client, Parameters(self._request), via)
        return replace(asked, grant_kind=Grant.Kind.TRIAL)

    def connect(
        self, asked: AuthorizationRequest, access: MemberAccess, who: Authentication
    ) -> None:
        send = self._by_device if asked.via is Via.DEVICE else self._by_redirect
        spent = send(asked, access, who)
        self._bind(access.requires_dpop)
        self._get_tokens(
            _("The app exchanges the code for tokens"),
            _("It calls us directly. The code works once, and this one has been spent."),
            self._exchange | {name: f"${name.upper()}" for name in spent},
            spent,
        )

    def connect_machine(self) -> None:
        """It acts for no member, so the admin sees what the token says, but never the token."""
        audit.record("trial.started", self.client)
        self._bind(self.client.requires_dpop)
        self._get_tokens(
            "The service asks for a token",
            "No member takes part. It gets the scopes that you have assigned to it.",
            {"grant_type": "client_credentials"},
            {},
        )
        self.inspect()
        revocation.revoke(self.tokens.pop("access_token"), self.client)

    def refresh(self) -> None:
        self._jkt = (
            jwts.unverified_claims(self.tokens["access_token"]).get("cnf", {}).get("jkt", "")
        )
        self._get_tokens(
            pgettext("heading", "The app refreshes"),
            _("It gets a new access token with no help from the member, and stores the answer."),
            {"grant_type": "refresh_token", "refresh_token": "$REFRESH_TOKEN"},
            {"refresh_token": self.tokens.get("refresh_token", "")},
        )

    def revoke(self) -> None:
        name = "refresh_token" if self.tokens.get("refresh_token") else "access_token"
        revocation.revoke(self.tokens[name], self.client)
        self._add(
            _("The app revokes its token"),
            _("It does this to disconnect. Revoking a refresh token ends its access tokens too."),
            curl(self.client, "revoke", token=f"${name.upper()}"),
        )

    def inspect(self) -> bool:
        """Whether the access token is active."""
        found = lookup.any_token(self.tokens["access_token"])
        answer = introspection.introspect(found, Caller(self.client, None), None)
        access = found.access if found and answer["active"] else None
        if isinstance(access, MemberAccess) and "openid" in access.scopes:
            scheme, proof = (
                ("DPoP", ' -H "DPoP: $DPOP_PROOF"') if "cnf" in answer else ("Bearer", "")
            )
            url = shlex.quote(serving.public_url("userinfo"))
            self._add(
                _("The app reads UserInfo"),
                _("This is the member's profile as it is now, as far as the scopes allow."),
                f'curl {url} \\\n  -H "Authorization: {scheme} $ACCESS_TOKEN"{proof}',
                identity.released(access, with_attributes=True),
            )
        self._add(
            _("The app introspects the token"),
            _("Unlike a check of the signature, this sees a revocation or a lost role at once."),
            curl(self.client, "introspect", token="$ACCESS_TOKEN"),
            answer,
        )
        return access is not None

    def _bind(self, is_required: bool) -> None:
        """To a key that nobody has: a trial is no way around DPoP."""
        self._jkt = token_urlsafe(32) if is_required else ""

    def _by_redirect(
        self, asked: AuthorizationRequest, access: MemberAccess, who: Authentication
    ) -> dict[str, str]:
        callback = callbacks.read(self.client, Parameters(self._request))
        query = self._request
        if self.client.requires_push:
            self._add(
                _("The app pushes its request"),
                _("It sends the parameters to us directly, and gets a request_uri for them."),
                curl(self.client, "par", **self._request),
            )
            query = {"client_id": self.client.client_id, "request_uri": "REQUEST_URI"}
        self._add(
            _("The app sends the member here"),
            _(
                "The scope says what it wants. The code_challenge is a hash of a random value that "
                "only the app knows, which makes a stolen code useless (PKCE)."
            ),
            uris.with_query(serving.authorization_endpoint(), query),
            self._request,
        )
        self._add(
            _("The member allows it"),
            _("We send the browser back to the app with a code. This time we kept the code here."),
            callback.url({"code": "CODE"}),
        )
        return {"code": approval.approve(asked, callback, access, who)}

    def _by_device(
        self, asked: AuthorizationRequest, access: MemberAccess, who: Authentication
    ) -> dict[str, str]:
        device_code, user_code = devices.start(asked)
        self._add(
            _("The app asks for a code"),
            _("It has no redirect URI. It shows the member a short code, and waits."),
            curl(self.client, "device-authorization", **self._request),
        )
        self._add(
            _("The member enters the code, and allows it"),
            _("They do that in any browser. This time we entered it for you."),
            uris.with_query(serving.public_url("device"), {"user_code": user_code}),
        )
        if device := devices.find_pending(user_code):
            devices.approve(device, asked, access, who)
        return {"device_code": device_code}

    def _get_tokens(
        self, title: str, text: str, shown: dict[str, str], spent: dict[str, str]
    ) -> None:
        request = TokenRequest(
            self.client, Parameters(shown | spent), rbac.current_policy().version, self._jkt
        )
        self.tokens = answer = grant_types.issue(request, tells_host=False)
        cut = {name: f"{value[:8]}…" for name, value in answer.items() if name.endswith("_token")}
        self._add(title, text, curl(self.client, "token", **shown), answer | cut)
        self._add(
            _("What the access token says"),
            _("The app sends it to your API. Its scope is what was granted, and sub is who acts."),
            answer=jwts.unverified_claims(answer["access_token"]),
        )
        if "id_token" in answer:
            self._add(
                _("What the ID token says"),
                _("It tells the app who signed in. No API accepts it."),
                answer=jwts.unverified_claims(answer["id_token"]),
            )

    def _add(self, title: str, text: str, call: str = "", answer: Any = None) -> None:
        shown = answer and json.dumps(answer, indent=2, ensure_ascii=False)
        self.steps.append({"title": title, "text": text, "call": call, "answer": shown})
