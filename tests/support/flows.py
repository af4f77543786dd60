from tests.support.app import DEVICE_CODE, App, ok, verify
from tests.support.user_agent import callback


def run_every_flow(agent):
    """Use each endpoint as each kind of client, refusals included. Returns the secrets seen."""
    confidential = App(agent)
    public = App(agent, type="third_party_public", redirect_uris=["notes:/callback"])
    secrets = [confidential.secret]
    for app in (confidential, public):
        assert ok(app.http.get("/.well-known/openid-configuration"))["issuer"]
        assert app.authorize(client_id="https://app.example/client.json").status_code == 400
        assert callback(app.authorize(prompt="none"))["error"] == "consent_required"
        assert app.tokens(scope=None)["scope"] == "openid email profile"

        code = app.code()
        assert app.exchange(code, code_verifier="v" * 43).status_code == 400
        tokens = ok(app.exchange(code))
        refreshed = ok(app.refresh(tokens["refresh_token"]))
        assert (refreshed["refresh_token"] != tokens["refresh_token"]) is (app is public)
        assert verify(refreshed["id_token"])
        assert refreshed["expires_in"] == 3600
        assert app.refresh(tokens["refresh_token"], scope="phone").status_code == 400

        token = refreshed["access_token"]
        assert app.is_active(token)
        assert app.userinfo(token).status_code == app.call(token).status_code == 200
        ok(app.revoke(token))
        assert app.userinfo(token).status_code == app.call(token).status_code == 401
        assert app.exchange(code).status_code == 400
        assert app.post("token", headers={}, client_id="x", client_secret="y").status_code == 401
        issued = [*tokens.items(), *refreshed.items()]
        secrets += [
            code,
            app.verifier,
            *(value for name, value in issued if name.endswith("_token")),
        ]
    machine = App(type="m2m", redirect_uris=[], scopes=["sync"])
    token = ok(machine.own_tokens())["access_token"]
    assert machine.is_active(token)
    secrets += [machine.secret, token]

    metadata = {"grant_types": [DEVICE_CODE]}
    registered = machine.http.post("/v1/oauth2/register", metadata, "application/json").json()
    device = App(agent, registered)
    codes = device.device_codes()
    assert device.poll(codes).status_code == 400
    device.answer_device(codes)
    token = ok(device.poll(codes))["access_token"]
    assert ok(agent.get("/.well-known/oauth-protected-resource"))
    secrets += [device.secret, registered["registration_access_token"], token]
    return [*secrets, codes["device_code"], codes["user_code"]]
