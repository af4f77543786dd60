import io
import json

import pytest
from django.core.management import CommandError, call_command

from connected_apps.models import AuditEvent, Resource, Role, Scope

pytestmark = pytest.mark.usefixtures("policy")


def run(*arguments):
    out = io.StringIO()
    call_command(*arguments, stdout=out)
    return out.getvalue()


def dump():
    return json.loads(run("connected_apps_dump_policy"))["policy"]


@pytest.fixture
def load(tmp_path):
    def load(content, *options):
        path = tmp_path / "policy.json"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return run("connected_apps_load_policy", path, *options).splitlines()

    return load


@pytest.fixture
def edited():
    policy = dump()
    policy["resources"].append({"resource_id": "invoices", "actions": ["pay"]})
    policy["roles"][1]["permissions"] = [{"resource_id": "invoices", "actions": ["pay"]}]
    policy["scopes"][0]["description"] = "Lire vos documents"
    del policy["scopes"][1]
    return policy


DIFFERENCE = [
    "+ resource invoices: pay",
    "~ role viewer: +invoices:pay, -documents:read",
    "~ scope read:documents: description 'Lire vos documents'",
    "- scope write:documents",
]


def test_a_dump_restores_an_empty_policy(load):
    before = dump()
    for model in (Scope, Role, Resource):
        model.objects.all().delete()

    load({"policy": before, "request_id": "r", "status_code": 200})

    assert dump() == before
    assert load(before) == ["No changes."]


def test_a_load_prints_and_audits_the_difference(load, edited):
    assert load(edited) == DIFFERENCE
    assert AuditEvent.objects.count() == 4
    assert load(edited) == ["No changes."]


def test_a_dry_run_prints_it_and_saves_nothing(load, edited):
    before = dump()

    assert load(edited, "--dry-run") == [*DIFFERENCE, "Dry run: nothing was saved."]
    assert dump() == before
    assert not AuditEvent.objects.exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_editors_save_them(load, edited, encoding):
    edited["roles"][0].update(role_id=" editor ", description="Rédacteur")

    load(json.dumps(edited, indent=2, ensure_ascii=False).replace("\n", "\r\n").encode(encoding))

    assert Role.objects.get(id="editor").description == "Rédacteur"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.pop("scopes"), "policy: scopes is missing"),
        (lambda p: p.update(roles={}), "roles: expected a list"),
        (lambda p: p["roles"].append("x"), "roles[2]: expected an object"),
        (lambda p: p["roles"].append(p["roles"][0]), "roles[2]: editor is defined twice"),
        (lambda p: p["roles"][0].update(name="x"), "roles[0]: unknown key 'name'"),
        (lambda p: p["roles"][0].update(role_id="a b"), "roles[0] (a b): Use up to 128"),
        (
            lambda p: p["roles"][0]["permissions"][0].update(actions=[1]),
            "roles[0].permissions[0].actions[0]: expected a string",
        ),
        (
            lambda p: p["roles"][0]["permissions"].append(p["roles"][0]["permissions"][0]),
            "roles[0].permissions[1]: documents is listed twice",
        ),
        (
            lambda p: p["scopes"][0]["permissions"][0].update(actions=["x"]),
            "scopes[0] (read:documents): The resource documents has no action x",
        ),
        (
            lambda p: p["resources"].pop(0),
            "resource documents cannot be removed. It is used by: role editor",
        ),
    ],
)
def test_an_error_names_its_place_and_nothing_is_saved(load, edited, spoil, message):
    before = dump()
    spoil(edited)

    with pytest.raises(CommandError) as raised:
        load(edited)

    assert message in str(raised.value)
    assert dump() == before


@pytest.mark.parametrize(
    ("content", "message"), [(b'{\n"roles": [,]}', "line 2, column 11"), (b'{"\xe9"', "not UTF-8")]
)
def test_a_file_that_is_not_json(load, content, message):
    with pytest.raises(CommandError, match=message):
        load(content)


def test_a_missing_file():
    with pytest.raises(CommandError, match="Cannot read"):
        run("connected_apps_load_policy", "nowhere.json")


def test_a_role_that_members_hold_goes_only_on_request(load, member):
    policy = dump()
    del policy["roles"][0]

    with pytest.raises(CommandError, match="--drop-assigned-roles"):
        load(policy)
    assert load(policy, "--drop-assigned-roles") == ["- role editor (held by 1 member(s))"]
