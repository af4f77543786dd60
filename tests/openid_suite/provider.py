"""A provider for one plan: the example project behind nginx, with a sender and clients."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import requests
from joserfc.jwk import ECKey, RSAKey

from tests.deployment import servers
from tests.deployment.site import GUNICORN, Site
from tests.support.processes import running

# The suite warns of each standard claim that the member has no value for.
_PROFILE = {
    "name": "Demo Q. Member",
    "given_name": "Demo",
    "middle_name": "Q.",
    "family_name": "Member",
    "nickname": "demo",
    "preferred_username": "member",
    "profile": "https://example.com/member",
    "picture": "https://example.com/member.png",
    "website": "https://example.com/",
    "gender": "other",
    "birthdate": "1990-01-31",
    "zoneinfo": "Europe/Paris",
    "locale": "en-GB",
    "phone_number": "+14155550100",
    "street_address": "1 Example Street",
    "country": "US",
}


@contextmanager
def serve(plan, suite):
    with (
        servers.empty_database(os.environ["DATABASE_URL"]) as database,
        servers.open_folder() as folder,
        servers.nginx(folder) as (origin, upstream),
    ):
        site = Site(
            f"{origin}/auth",
            database.geturl(),
            "tests.openid_suite.settings",
            PLAN_SETTINGS=json.dumps(plan.settings),
            SSL_CERT_FILE=suite.certificate,
            GUNICORN_CMD_ARGS="--log-level=warning",
        )
        site.manage("shell", "-c", f"Member.objects.update(**{_PROFILE})")
        sender = [sys.executable, "manage.py", "connected_apps_deliver", "--watch"]
        with (
            site.serve(GUNICORN, upstream),
            running(sender, site.environment, stdout=subprocess.DEVNULL),
        ):
            yield site


def configuration(plan, site, suite_url):
    """Makes the plan's clients, and returns what the suite needs to know."""
    own = f"{suite_url}/test/a/{plan.name}"
    if plan.is_fapi:
        clients = {
            "client": _fapi_client(plan, site, f"{own}/callback", RSAKey, "PS256"),
            # The suite adds this query for its second client.
            "client2": _fapi_client(
                plan, site, f"{own}/callback?dummy1=lorem&dummy2=ipsum", ECKey, "ES256"
            ),
        }
    elif plan.variant.get("client_registration") == "dynamic_client":
        clients = {name: {"client_name": "Conformance suite"} for name in ("client", "client2")}
    else:
        names = "client", "client2", "client_secret_post"
        clients = {name: _client(plan, site, own) for name in names}
    return {
        "alias": plan.name,
        "server": {"discoveryUrl": f"{site.issuer}/.well-known/openid-configuration"},
        "resource": {
            "resourceUrl": f"{site.issuer}/api/{'caller' if plan.is_for_machines else 'documents/'}"
        },
        **clients,
    }


def _client(plan, site, own):
    is_told = (
        "backchannel" in plan.suite_name
    )  # The other plans fail a request that they do not expect.
    client = _create_app(
        site,
        redirect_urls=[f"{own}/callback"],
        post_logout_redirect_urls=[f"{own}/post_logout_redirect"],
        backchannel_logout_uri=f"{own}/backchannel_logout" if is_told else "",
    )
    return {name: client[name] for name in ("client_id", "client_secret")}


def _fapi_client(plan, site, redirect_uri, kind, algorithm):
    key = kind.generate_key(parameters={"alg": algorithm, "use": "sig"}, auto_kid=True)
    fields = {"fapi": True, "jwks": {"keys": [key.as_dict(private=False)]}}
    if plan.is_for_machines:
        client = _create(site, "m2m/clients", scopes=plan.scope.split(), **fields)["m2m_client"]
    else:
        client = _create_app(site, redirect_urls=[redirect_uri], **fields)
    return {
        "client_id": client["client_id"],
        "scope": plan.scope,
        "jwks": {"keys": [key.as_dict(private=True)]},
        "dpop_signing_alg": algorithm,
    }


def _create_app(site, **fields):
    created = _create(site, "connected_apps/clients", client_type="third_party", **fields)
    return created["connected_app"]


def _create(site, path, **fields):
    project = site.demo["project_id"], site.demo["project_secret"]
    body = {"client_name": "Conformance suite", **fields}
    response = requests.post(f"{site.issuer}/v1/{path}", json=body, auth=project, timeout=30)
    assert response.ok, response.text
    return response.json()
