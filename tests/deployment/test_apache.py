"""Apache's mod_auth_openidc as a relying party that is told of a sign-out."""

import pytest
import requests

from tests.deployment.site import GUNICORN, Site, submit
from tests.support.app import ok
from tests.support.processes import free_port, server
from tests.support.programs import require

_MODULES = "mpm_event authn_core authz_core authz_user auth_openidc"
_CONFIGURATION = """
ServerName localhost
Listen 127.0.0.1:{port}
PidFile apache.pid
ErrorLog /dev/stderr
User nobody
Group nogroup
DocumentRoot .
OIDCProviderMetadataURL {issuer}/.well-known/openid-configuration
OIDCClientID {client_id}
OIDCClientSecret {client_secret}
OIDCRedirectURI {callback}
OIDCCryptoPassphrase only-for-this-test
OIDCPKCEMethod S256
<Location />
    AuthType openid-connect
    Require valid-user
</Location>
"""


@pytest.fixture
def site(database):
    port = free_port()
    site = Site(f"http://127.0.0.1:{port}", database.geturl())
    with site.serve(GUNICORN, port):
        yield site


@pytest.fixture
def private_page(site, folder):
    port = free_port()
    callback = f"http://localhost:{port}/callback"
    client = {
        "client_type": "third_party",
        "client_name": "Apache",
        "redirect_urls": [callback],
        "backchannel_logout_uri": f"{callback}?logout=backchannel",
    }
    project = (site.demo["project_id"], site.demo["project_secret"])
    url = f"{site.issuer}/v1/connected_apps/clients"
    client = ok(requests.post(url, json=client, auth=project, timeout=30))["connected_app"]
    lines = [f"LoadModule {m}_module /usr/lib/apache2/modules/mod_{m}.so" for m in _MODULES.split()]
    lines.append(_CONFIGURATION.format(port=port, issuer=site.issuer, callback=callback, **client))
    (folder / "apache.conf").write_text("\n".join(lines))
    (folder / "private.txt").write_text("For members")
    program = require("apache2", "/usr/sbin/apache2")
    with server([program, "-d", folder, "-f", "apache.conf", "-DFOREGROUND"], port, cwd=folder):
        yield f"http://localhost:{port}/private.txt"


def test_it_loses_its_session_when_the_member_signs_out_here(site, private_page):
    def sign_in():
        browser, consent = site.open(private_page)
        assert submit(browser, consent, decision="allow").text == "For members"
        return browser

    def is_signed_in(browser):
        return browser.get(private_page, allow_redirects=False, timeout=30).status_code == 200

    leaving, staying = sign_in(), sign_in()
    submit(leaving, leaving.get(f"{site.issuer}/oauth2/logout", timeout=30), decision="sign_out")
    assert is_signed_in(leaving)

    assert site.manage("connected_apps_deliver") == "1 delivered, 0 failed\n"

    assert (is_signed_in(leaving), is_signed_in(staying)) == (False, True)
