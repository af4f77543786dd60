from authlib.oidc.core.util import create_half_hash

from tests.support.app import ISSUER, App, ok, verify
from tests.support.factories import PASSWORD
from tests.support.user_agent import Form, UserAgent, callback

LOGOUT_URI = "https://app.example/signed-out"


class RelyingParty(App):
    """An OpenID Connect client with no PKCE, and the same checks on every flow."""

    def __init__(self, member, response_mode=None):
        super().__init__(UserAgent(), post_logout_redirect_uris=[LOGOUT_URI])
        self.member, self.response_mode, self.logins = member, response_mode, 0

    def url(self, **overrides):
        defaults = {"scope": "openid", "nonce": "nonce-1", "response_mode": self.response_mode}
        return self.authorization_url(
            **{"code_challenge": None, "code_challenge_method": None, **defaults, **overrides}
        )

    def follow(self, response):
        """Sign in and consent as needed. Returns what reaches the redirect URI."""
        agent = self.agent
        for _ in range(6):
            location = response.get("Location", "")
            if location.startswith("/accounts/login/"):
                self.logins += 1
                credentials = {"username": self.member.user.username, "password": PASSWORD}
                response = agent.submit(agent.get(location), **credentials)
            elif location.startswith("/"):
                response = agent.get(location)
            elif 'value="allow"' in response.text:
                response = agent.submit(response, decision="allow")
            else:
                return self.answer(response)
        raise AssertionError("The flow loops.")

    def answer(self, response):
        if self.response_mode == "form_post":
            form = Form(response.text)
            assert (response.status_code, form.action) == (200, self.redirect_uri)
            assert "no-store" in response["Cache-Control"]
            answer = form.fields
        else:
            assert response["Location"].startswith(f"{self.redirect_uri}?")
            answer = callback(response)
        assert (answer["state"], answer["iss"]) == ("state-1", ISSUER)
        return answer

    def ask(self, **overrides):
        return self.follow(self.agent.get(self.url(**overrides)))

    def redeem(self, code, **overrides):
        return self.exchange(code, **{"code_verifier": None, **overrides})

    def finish(self, answer, nonce="nonce-1", **overrides):
        tokens = ok(self.redeem(answer["code"], **overrides))
        id_token = verify(tokens["id_token"])
        claims = id_token.claims
        assert (claims["iss"], claims["aud"], claims["sub"]) == (ISSUER, [self.id], self.member.id)
        assert claims.get("nonce") == nonce
        assert claims["at_hash"] == create_half_hash(tokens["access_token"], "RS256").decode()
        return {**tokens, "claims": claims, "header": id_token.header}

    def sign_in(self, **overrides):
        return self.finish(self.ask(**overrides), overrides.get("nonce", "nonce-1"))
