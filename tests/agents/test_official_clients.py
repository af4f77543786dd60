"""Unmodified clients, which know only the server's URL, meet each thing that can go wrong."""

import pytest

from connected_apps.core.clients import metadata_documents
from connected_apps.core.consent import grants
from connected_apps.models import Grant
from tests.agents.conftest import only
from tests.support.agents import mcp_agent
from tests.support.factories import MemberFactory
from tests.support.user_agent import query_of

DOCUMENT = "https://agent.example/client.json"


@pytest.fixture
def document(configure):
    """Our copy is fresh, so nothing is fetched."""
    configure(CLIENT_ID_METADATA_DOCUMENTS=True)
    metadata = {"client_id": DOCUMENT, "client_name": "Agent", "token_endpoint_auth_method": "none"}
    paths = ["callback", "cimd/callback"]  # TypeScript's, and Python's
    metadata |= {"redirect_uris": [f"http://127.0.0.1/{path}" for path in paths]}
    metadata |= {"grant_types": ["authorization_code", "refresh_token"]}
    return metadata_documents.store(DOCUMENT, metadata, 86400)


@pytest.mark.parametrize(
    ("language", "mode"), [("python", "auto"), ("python", "legacy"), ("typescript", "legacy")]
)
def test_an_agents_day(served, server, member, document, clock, language, mode):
    def is_served(tool, sign_ins):
        return agent.call(tool) == f"{tool} for {member.id}" and len(agent.opened) == sign_ins

    with mcp_agent(served.url, member.user, language, mode=mode, document=DOCUMENT) as agent:
        assert is_served("read", 1)
        assert query_of(agent.opened[0])["client_id"] == DOCUMENT
        assert "write:documents" not in Grant.objects.get().scopes

        assert is_served("create", 2), "A missing scope is asked for."
        assert is_served("read", 2)

        clock.shift(600)
        assert is_served("refund", 3), "The member signs in again."
        clock.shift(600)
        assert is_served("refund", 4), "And again, when that sign-in has grown old too."

        with served.outage():
            assert agent.call("read").startswith("Failed")
        assert is_served("read", 4), "The agent has kept its token."

        if mode == "legacy":  # Later revisions of the protocol have no sessions.
            stranger = served.token(MemberFactory(roles=["editor"]), client=document)
            stolen = {"Mcp-Session-Id": served.sessions[-1]}
            for verb in ("POST", "GET", "DELETE"):
                assert served.send(stranger, "tools/list", {}, stolen, verb).status_code == 404
            assert is_served("read", 4)
            assert served.sessions[-1] == stolen["Mcp-Session-Id"]

        grants.revoke(Grant.objects.get(member=member))
        assert is_served("read", 5), "A revoked agent is sent to connect again."

        member.roles.set(["viewer"])
        assert "would not change that" in agent.call("create")
        assert len(agent.opened) == 5
    assert server.ran.count("create") == 1


@only("mounted")
def test_an_agent_that_registers_anew_to_step_up_stays_in_its_organization(served, member, clock):
    other = MemberFactory(user=member.user, roles=["editor"], organization__name="Globex")

    with mcp_agent(served.url, member.user) as agent:
        assert agent.call("read", choose={"member_id": other.id}) == f"read for {other.id}"
        clock.shift(600)

        assert agent.call("refund") == f"refund for {other.id}"
    assert len({query_of(url)["client_id"] for url in agent.opened}) == 2
