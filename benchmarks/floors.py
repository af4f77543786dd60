"""Set our requests against the least that could answer them, and against node-oidc-provider.

python -m benchmarks.floors
"""

import argparse
import json
from contextlib import ExitStack
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qs

from django.db import connection
from django.test import Client

from benchmarks import load, rounds, servers, versions


def measure(options: argparse.Namespace) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data

    ours = cases.ours(sample_data.load())
    # By the floor's name for it, each request that has a floor.
    rows = {
        "introspection": "Introspection",
        "RS256": "Client credentials",
        "ES256": cases.WITH_ES256,
    }
    recorded = json.dumps({name: _record(ours[row]) for name, row in rows.items()})
    granian = rounds.granian(options)
    bare = replace(granian, application="benchmarks.project.floors:bare_wsgi")
    with ExitStack() as stack:
        server = stack.enter_context(servers.serve("ours", granian))
        django = stack.enter_context(servers.serve("floor", granian, FLOORS=recorded))
        wsgi = stack.enter_context(servers.serve("floor", bare, FLOORS=recorded))
        plan: rounds.Plan = {
            row: {"Ours": (server, ours[row])}
            for row in ("Introspection", "UserInfo", "Client credentials", cases.WITH_ES256)
        }
        for row, name, floor, path in (
            ("Introspection", "Bare WSGI", wsgi, "/"),
            ("Introspection", "Plain Django view", django, "/plain"),
            ("Introspection", "DRF view", django, "/drf"),
            ("Client credentials", "Plain Django view", django, "/RS256"),
            (cases.WITH_ES256, "Plain Django view", django, "/ES256"),
        ):
            case = replace(ours[row], provider="floor", path=path)
            if len(load.ask(floor, case).content) != len(load.ask(server, ours[row]).content):
                raise SystemExit(f"{row}, {name}: the answer's size differs from ours.")
            plan[row][name] = (floor, case)
        plan["Introspection"]["Ours, asked by a resource server"] = (server, ours[cases.BY_ANOTHER])
        if options.node:
            theirs = cases.node_provider()
            node = stack.enter_context(servers.serve("node", servers.node))
            for row in plan:
                plan[row]["node-oidc-provider"] = (node, theirs[row])
            rounds.warm_up(plan, "node-oidc-provider", options, seconds=2)
        rounds.print_table(rounds.measure(plan, options), "Answered by", "Ours ÷ this")
    versions.show(["ours", "node"] if options.node else ["ours"])


def _record(case: load.Case) -> dict[str, Any]:
    """Our answer to a request, and the statement that finds or stores its token.

    The statement has its values written in, but for the token's digest, which is $1.
    """
    from connected_apps.core.keys.secrets import digest

    statements = []

    def note(execute: Any, sql: str, parameters: Any, *rest: Any) -> Any:
        statements.append(connection.ops.compose_sql(sql, parameters))  # type: ignore[attr-defined]
        return execute(sql, parameters, *rest)

    authorization, body = case.requests()[0]
    client = Client(headers={"Host": "127.0.0.1", "Authorization": authorization})
    connection.close()  # A new session has prepared nothing, so it is sent whole statements.
    with connection.execute_wrapper(note):
        answer = client.post(case.path, body, content_type=load.FORM).json()
    token = answer.get("access_token") or parse_qs(body)["token"][0]
    literal = f"'{digest(token)}'"
    found = [statement for statement in statements if literal in statement]
    if len(found) != 1 or not found[0].startswith(("SELECT", "INSERT", "WITH")):
        raise SystemExit(f"{case.path} did not run one whole statement on its token: {found}")
    return {"statement": found[0].replace(literal, "$1"), "answer": answer}


if __name__ == "__main__":
    parser = rounds.parser(__doc__)
    parser.add_argument("--no-node", dest="node", action="store_false", help="Leave it out.")
    parser.set_defaults(threads=1)
    options = parser.parse_args()
    with load.installation():
        measure(options)
