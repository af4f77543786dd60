"""What works once does so however many workers it reaches at the same moment."""

from collections import Counter
from functools import partial

import requests
from django.db import connection

from connected_apps.models import AccessToken, Authorization
from tests.support.app import ok
from tests.support.processes import wait_until
from tests.support.races import at_once
from tests.support.signers import ASSERTION_TYPE, KeyedApp, Signer
from tests.support.user_agent import Form, query_of

WORKERS, COPIES = 4, 16
TOKEN, API = "/v1/oauth2/token", "/api/documents/"


def send_copies(method, url, **options):
    send = partial(requests.request, method, url, allow_redirects=False, timeout=30, **options)
    return at_once(*[send] * COPIES, connect=False)


def all_are_ready(url):
    """A worker connects to the database for its first request, and stays connected."""
    send_copies("GET", f"{url}/.well-known/jwks.json")
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
            " AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
        )
        return cursor.fetchone()[0] >= WORKERS


def assert_one_works(responses, *, others):
    assert Counter(each.status_code for each in responses) == {200: 1, others: COPIES - 1}
    assert all(each.ok or "jti was used before" in each.text for each in responses)


def test_an_assertion_a_proof_and_a_pushed_request_each_work_once(start_worker, agent, machine):
    """One test, because starting the workers takes longer than all the races."""
    url = start_worker(GUNICORN_CMD_ARGS=f"--workers={WORKERS} --preload").url
    wait_until(lambda: all_are_ready(url))
    key, own_token = Signer(), {"grant_type": "client_credentials"}

    signing = KeyedApp(signer=key, type="m2m", redirect_uris=[], scopes=["read:documents"])
    signed = {
        "client_assertion_type": ASSERTION_TYPE,
        "client_assertion": key.assertion(signing.id),
    }
    responses = send_copies("POST", url + TOKEN, data=own_token | signed)
    assert_one_works(responses, others=401)
    assert AccessToken.objects.filter(client=signing.id).count() == 1

    proof, secret = {"DPoP": key.proof("POST", TOKEN)}, (machine.id, machine.secret)
    responses = send_copies("POST", url + TOKEN, data=own_token, headers=proof, auth=secret)
    assert_one_works(responses, others=400)
    assert AccessToken.objects.filter(client=machine.id).count() == 1

    app = KeyedApp(agent, dpop=key)

    def allow(is_one_form):
        page = app.open(app.push())
        send = partial(
            requests.post,
            url + page.wsgi_request.get_full_path(),
            cookies={name: cookie.value for name, cookie in agent.cookies.items()},
            allow_redirects=False,
            timeout=30,
        )
        fields = {**Form(page.text).fields, "decision": "allow"}
        forms = [fields | {"tab": 0 if is_one_form else n} for n in range(COPIES)]
        return at_once(*(partial(send, data=form) for form in forms), connect=False)

    (location,) = {each.headers["Location"] for each in allow(is_one_form=True)}
    assert ("code" in query_of(location), Authorization.objects.count()) == (True, 1)

    responses = allow(is_one_form=False)
    # A copy that finds it gone gets a page. One that loses it later is sent back with the error.
    answers = [query_of(each.headers.get("Location", "")) for each in responses]
    (code,) = [answer["code"] for answer in answers if "code" in answer]
    for response, answer in zip(responses, answers, strict=True):
        assert response.status_code == (303 if answer else 400)
        assert "code" in answer or "invalid_request_uri" in answer.get("error", response.text)
    assert Authorization.objects.count() == 2

    token = ok(app.exchange(code))["access_token"]
    headers = {"Authorization": f"DPoP {token}", "DPoP": key.proof("GET", API, token)}
    responses = send_copies("GET", url + API, headers=headers)
    assert_one_works(responses, others=401)
