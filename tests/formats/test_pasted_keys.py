"""Public keys as people paste them: each works, or the error names the cause."""

import json
from base64 import b64decode, b64encode
from contextlib import suppress
from html import unescape

import pytest
from hypothesis import given
from hypothesis import strategies as st
from joserfc.jwk import OKPKey

from connected_apps.formats import public_keys
from connected_apps.models import Client, TrustedIssuer
from example_project.demo.sample_data import load_admin_role
from tests.support.app import ok
from tests.support.certificates import Certified
from tests.support.console import Console, errors
from tests.support.factories import MemberFactory, UserFactory
from tests.support.json_server import serving_json
from tests.support.management import MACHINES
from tests.support.portal import Portal
from tests.support.signers import IDP, KeyedApp, Signer

EC, RSA = Signer(), Signer("RS256")
PEM, RSA_PEM = (each.key.as_pem(private=False).decode() for each in (EC, RSA))
JWKS = json.dumps(EC.jwks, indent=2)
ROOT = Certified("Root", ca=True, signs_certificates=True)
MIDDLE = Certified("Intermediate", ROOT, ca=True)
LEAF, SIBLING = Certified("app.example", MIDDLE), Certified("next.example", MIDDLE)
# As `openssl req -x509` and `openssl x509 -req` make them.
HOMEMADE = Certified("Homemade", ca=True)
ITS_LEAF = Certified("app.example", HOMEMADE, ca=None)


def body(pem):
    return "\n".join(pem.splitlines()[1:-1])


def read(text):
    return [public_keys.thumbprint(key) for key in public_keys.key_set(text)["keys"]]


def signs_in(client_id, signer):
    app = KeyedApp(None, {"client_id": client_id, "redirect_uris": []}, signer=signer)
    return app.own_tokens().status_code == 200


SPELLINGS = {
    "line breaks written out": PEM.replace("\n", "\\n"),
    "escaped twice": PEM.replace("\n", "\\\\r\\\\n"),
    "double spaced": PEM.replace("\n", "\n\n"),
    "on one line": PEM.replace("\n", " "),
    "no BEGIN line": PEM.partition("\n")[2],
    "no END line": PEM.rpartition("-----END")[0],
    "neither line": body(PEM),
    "neither line, in an env file": f'PUBLIC_KEY="{body(PEM)}"',
    "an env file": f"export PUBLIC_KEY={json.dumps(PEM)}",
    "PEM in JSON": json.dumps({"public_key": PEM}).replace("/", "\\/"),
    "quoted in a mail": "Our key:\n" + "".join(f"> {line}\n" for line in PEM.splitlines()),
    "long dashes": PEM.replace("-----", "\u2014\u2013"),
    "base64 of the file": b64encode(PEM.encode()).decode(),
    "a list of JWKs": json.dumps([EC.jwk]),
    "a fence": f"```json\n{JWKS}\n```",
    "a fence in a message": f"Here it is:\n```\n{JWKS}\n```\nThanks!",
    "JSON in a string": json.dumps(JWKS),
    "a member of an object": f'"jwks": {JWKS},',
    "curly quotes": JWKS.replace(' "', "\xa0\u201c").replace('"', "\u201d"),
    "WebCrypto": json.dumps({**EC.jwk, "key_ops": [], "ext": True}),
    ".NET": json.dumps({**EC.jwk, "key_ops": [], "oth": [], "x5c": [], "d": None, "n": None}),
}
REFUSED = {
    "one is cut short": (PEM + RSA_PEM[:200], "Key 2 of 2: The key is damaged"),
    "one lacks its start": (RSA_PEM[100:] + PEM, "Key 1 of 2: The key is damaged"),
    "one has a dash": (PEM + RSA_PEM[:99] + "-" + RSA_PEM[100:], "Key 2 of 2: The key is damaged"),
    "one has neither line": (PEM + body(RSA_PEM)[:150], "Key 2 of 2"),
    "one has no kty": (json.dumps([EC.jwk, {**RSA.jwk, "kty": None}]), "Key 2 of 2: The key's kty"),
    "one has no crv": (json.dumps([{**EC.jwk, "crv": ""}, RSA.jwk]), "Key 1 of 2: The key's kty"),
    "one JWK is cut short": (JWKS + json.dumps(RSA.jwk)[:90], "another key"),
    "PEM beside JSON": (JWKS + RSA_PEM, "another key"),
    "Ed25519": (PEM + OKPKey.generate_key().as_pem(private=False).decode(), "neither RSA nor"),
    "bad JSON": (JWKS.replace(",", "", 1), "not valid JSON at line"),
    "a request": (PEM.replace("PUBLIC KEY", "CERTIFICATE REQUEST"), "CERTIFICATE REQUEST"),
    "a URL": ("https://app.example/jwks", "jwks_uri"),
    "a file name": ("keys/public.pem", "content of the file"),
    "private, with neither line": (body(EC.key.as_pem(private=True).decode()), "private or secret"),
    "private, as base64": (b64encode(RSA.key.as_pem(private=True)).decode(), "private or secret"),
    "a root": (ROOT.pem, "of a certificate authority"),
    "an intermediate": (MIDDLE.pem, "of a certificate authority"),
    "a chain with no leaf": (MIDDLE.pem + ROOT.pem, "of a certificate authority"),
    "a chain with a gap": (LEAF.pem + ROOT.pem, "not one chain"),
    "unrelated": (LEAF.pem + HOMEMADE.pem, "not one chain"),
    "a key and its authority": (PEM + HOMEMADE.pem, "not one chain"),
    "one name for both": (Certified("Homemade", HOMEMADE).pem + HOMEMADE.pem, "not one chain"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_key_is_read_however_it_is_spelled(name):
    assert read(SPELLINGS[name]) == [EC.jkt]


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_cause(name):
    text, cause = REFUSED[name]

    with pytest.raises(public_keys.Invalid, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("pasted", "trusted"),
    [
        ([LEAF], [LEAF]),
        ([LEAF, MIDDLE, ROOT], [LEAF]),
        ([ROOT, MIDDLE, LEAF], [LEAF]),
        ([LEAF, LEAF, MIDDLE], [LEAF]),
        ([LEAF, MIDDLE, SIBLING, MIDDLE], [LEAF, SIBLING]),
        ([HOMEMADE], [HOMEMADE]),
        ([HOMEMADE, ITS_LEAF], [ITS_LEAF]),
    ],
)
def test_only_the_leaves_of_certificates_are_trusted(pasted, trusted):
    assert read("".join(each.pem for each in pasted)) == [each.jkt for each in trusted]


def test_the_authority_of_a_pasted_chain_cannot_sign_in(api):
    chain = LEAF.pem + MIDDLE.pem + ROOT.pem

    client_id = ok(api.post(MACHINES, scopes=["sync"], jwks=chain))["m2m_client"]["client_id"]

    assert [signs_in(client_id, each) for each in (LEAF, MIDDLE, ROOT)] == [True, False, False]


def test_the_console_the_api_and_the_portal_read_alike(api, configure):
    configure(PORTAL_TRUSTED_ISSUERS=True)
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    load_admin_role()
    portal = Portal(MemberFactory(roles=["app_admin"]))
    good, (bad, cause) = SPELLINGS["line breaks written out"], REFUSED["one is cut short"]

    assert cause in errors(console.fill("client/add/", name="A", type="m2m", jwks=bad))
    assert cause in api.post(MACHINES, scopes=[], jwks=bad).text
    assert cause in unescape(portal.press("identity-providers/", "add", issuer=IDP, jwks=bad).text)
    console.fill("client/add/", name="A", type="m2m", jwks=good)
    ok(api.post(MACHINES, scopes=[], jwks=good))
    ok(api.post(MACHINES, scopes=[], jwks=[EC.jwk]))
    portal.press("identity-providers/", "add", issuer=IDP, jwks=good)

    holders = [*Client.objects.all(), *TrustedIssuer.objects.all()]
    assert [read(each.jwks) for each in holders] == [[EC.jkt]] * 4


@pytest.mark.parametrize("empty", ["key_ops", "oth"])
def test_an_empty_member_is_accepted_pasted_fetched_or_in_a_proof(member, empty):
    signer = Signer()
    signer.jwk[empty] = []

    with serving_json(lambda path: signer.jwks) as url:
        for keys in ({"jwks": signer.jwks}, {"jwks_uri": url}):
            app = KeyedApp(signer=signer, dpop=signer, type="m2m", redirect_uris=[], **keys)
            assert ok(app.own_tokens())["token_type"] == "DPoP"


@pytest.mark.parametrize("member", [{"key_ops": ["encrypt"]}, {"oth": [{"r": "AQ"}]}])
def test_a_filled_member_still_counts(member):
    with pytest.raises(public_keys.Invalid):
        read({**RSA.jwk, **member})


@given(st.sampled_from([*SPELLINGS.values(), LEAF.pem + MIDDLE.pem]), st.data())
def test_any_damage_to_the_text_gets_an_answer(text, data):
    start, end = sorted(data.draw(st.integers(0, len(text))) for _ in range(2))

    with suppress(public_keys.Invalid):
        read(text[:start] + data.draw(st.text(max_size=3)) + text[end:])


@pytest.mark.filterwarnings("ignore")  # cryptography warns of odd names and serial numbers.
def test_any_damaged_byte_of_a_certificate_gets_an_answer():
    whole = b64decode(body(ROOT.pem))

    for at in range(len(whole)):
        with suppress(public_keys.Invalid):
            read(b64encode(whole[:at] + bytes([whole[at] ^ 5]) + whole[at + 1 :]).decode())
