from tests.support.app import App, ok, refusal


def test_an_access_token_ends_alone(app):
    tokens = app.tokens()

    assert ok(app.revoke(tokens["access_token"])).keys() == {"request_id", "status_code"}

    assert not app.is_active(tokens["access_token"])
    assert app.is_active(tokens["refresh_token"])


def test_a_refresh_token_ends_with_its_access_tokens_whatever_the_hint(public_app):
    unrelated, first = public_app.tokens(), public_app.tokens()
    second = ok(public_app.refresh(first["refresh_token"]))

    ok(public_app.revoke(second["refresh_token"], token_type_hint="access_token"))

    for tokens in (first, second):
        assert not public_app.is_active(tokens["access_token"])
        assert refusal(public_app.refresh(tokens["refresh_token"]))[1] == "invalid_grant"
    assert public_app.is_active(unrelated["access_token"])


def test_an_unknown_or_revoked_token_is_no_error(app):
    token = app.tokens()["refresh_token"]

    assert [app.revoke(each).status_code for each in ("unknown", token, token)] == [200] * 3


def test_another_clients_token_is_left_alone(app):
    tokens = app.tokens()

    for name in ("access_token", "refresh_token"):
        ok(App().revoke(tokens[name]))
        assert app.is_active(tokens[name])


def test_needs_a_token(app):
    assert refusal(app.revoke(None)) == (400, "invalid_request", "bad_request")
