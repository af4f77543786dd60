import pytest
from django.core.exceptions import ValidationError

from connected_apps.models import Client, Member, Organization
from tests.support.app import ORGANIZATION, App, basic, ok, refusal, verify


def test_values_of_any_type_reach_both_tokens_and_introspection(agent, member):
    Member.objects.update(trusted_metadata={"plan": {"seats": 5}, "flag": False})
    Organization.objects.update(trusted_metadata={"region": "eu"})
    app = App(
        agent,
        access_token_template="""\ufeff{\r
            "email": {{member.email_address}}, "seats": {{ member.trusted_metadata.plan.seats }},
            "rbac": {"roles": {{ member.rbac.roles }}, "can": {{ member.rbac.documents.actions }}},
            "list": [{{ member.trusted_metadata.flag }}, {{ member.external_id }}, "NaN"],
            "missing": {{ member.trusted_metadata.plan.seats.more }}
        }""",
        id_token_template='{"region": {{ organization.trusted_metadata.region }} }',
    )
    expected = {
        "email": member.user.email,
        "seats": 5,
        "rbac": {"roles": ["editor"], "can": ["create", "delete", "read"]},
        "list": [False, "NaN"],
    }

    tokens = app.tokens()

    for claims in (
        verify(tokens["access_token"]).claims,
        ok(app.introspect(tokens["access_token"])),
    ):
        assert {
            name: claims[name] for name in (*expected, "missing", "region") if name in claims
        } == expected
    assert verify(tokens["id_token"]).claims["region"] == "eu"


def test_a_value_cannot_add_a_claim_or_a_placeholder(agent):
    name = '", "admin": true, "x": {{ member.member_id }}'
    Member.objects.update(name=name)

    tokens = App(agent, access_token_template='{"who": {{ member.name }} }').tokens()

    claims = verify(tokens["access_token"]).claims
    assert claims["who"] == name
    assert "admin" not in claims


def test_a_machine_template_reads_the_request(policy, signing_key):
    template = '{"job": {{ request.job.id }}, "name": {{ client.client_name }} }'
    app = App(type="m2m", redirect_uris=[], access_token_template=template)
    body = {"grant_type": "client_credentials", "job": {"id": 7}}

    response = app.http.post(
        "/v1/oauth2/token",
        body,
        "application/json",
        headers={"Authorization": basic(app.id, app.secret)},
    )

    claims = verify(ok(response)["access_token"]).claims
    assert (claims["job"], claims["name"]) == (7, "Notes")


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        *(
            (f'{{"{name}": 1}}', "reserved")
            for name in ("sub", "scope", "active", "verdict", ORGANIZATION)
        ),
        ('{"\\u0073ub": 1}', "reserved"),
        ('{"a": {{ member.user.password }} }', "not a known value"),
        ('{"a": {{ member.untrusted_metadata }} }', "not a known value"),
        ('{"a": {{ member.__class__ }} }', "not a known value"),
        ('{"a": {{ request.code }} }', "not a known value"),
        ('{"a": NaN}', "not a known value"),
        ('{"a": "Hi {{ member.name }}"}', "whole value"),
        ("{ {{ member.name }}: 1}", "Not valid JSON"),
        ('{"a": {{ 1 + 1 }} }', "Not valid JSON"),
        ('{\n"a": {% load x %} }', "line 2"),
        ("{{ member.trusted_metadata }}", "JSON object"),
        ('{"a": 1e999}', "too long"),
        ('{"a": ' + "[" * 40 + "]" * 40 + "}", "too deep"),
        ('{"a": ' + "[" * 4000 + "]" * 4000 + "}", "too deep"),
        ('{"a": "' + "x" * 4096 + '"}', "4096 bytes"),
        (" " * 8192 + "{}", "8192 characters"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_template_is_refused_on_save(db, template, cause):
    with pytest.raises(ValidationError, match=cause):
        App(access_token_template=template)


def test_an_id_token_template_cannot_set_a_standard_claim(db):
    with pytest.raises(ValidationError, match="reserved"):
        App(id_token_template='{"email_verified": true}')


def test_a_machine_template_cannot_read_the_secret(db):
    with pytest.raises(ValidationError, match="not a known value"):
        App(
            type="m2m",
            redirect_uris=[],
            access_token_template='{"a": {{ request.client_secret }} }',
        )


@pytest.mark.parametrize("template", ['{"active": true}', '{"a": {{ member.trusted_metadata }} }'])
def test_a_template_that_fails_at_issue_does_not_spend_the_code(app, template):
    Member.objects.update(trusted_metadata={"a": "x" * 4090})
    Client.objects.update(access_token_template=template)
    code = app.code()

    assert refusal(app.exchange(code))[::2] == (400, "idp_invalid_access_token_jwt_template")
    Client.objects.update(access_token_template="")
    assert ok(app.exchange(code))
