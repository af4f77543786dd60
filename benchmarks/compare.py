"""Compare this provider with node-oidc-provider, Keycloak, the Django providers and a DRF view.

python -m benchmarks.compare
"""

import argparse
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from statistics import median

from benchmarks import keycloak, load, rounds, servers, versions
from benchmarks.database import scratch_database

PEERS = {
    "node": "node-oidc-provider",
    "keycloak": "Keycloak",
    "dot": "DOT, cleartext secrets",
    "allauth": "allauth, fast hasher",
    "bare": "Bare DRF view",
}
# The requests that every provider answers.
_SHARED = ("Introspection", "UserInfo", "Client credentials")

Start = Callable[[], AbstractContextManager[servers.Server]]


def compare(options: argparse.Namespace) -> None:
    plan: rounds.Plan = {}
    running, first_tokens = {}, {}
    with ExitStack() as stack:
        names = {provider: PEERS.get(provider, "Ours") for provider in ("ours", *options.peers)}
        for provider, name in names.items():
            start, by_row = _prepare(provider, options, stack)
            if case := by_row.get("Client credentials"):
                first_tokens[name] = [_first_token(start, case) for _ in range(options.starts)]
            running[name] = stack.enter_context(start())
            running[name].wait_until_idle()  # Or it would slow the next one's start.
            for row, case in by_row.items():
                plan.setdefault(row, {})[name] = (running[name], case)
        rounds.warm_up(plan, PEERS["keycloak"], options, seconds=10)
        rounds.warm_up(plan, PEERS["node"], options, seconds=2)
        results = rounds.measure(plan, options)
        rounds.print_table(results, "Provider", "Ours ÷ this")
        _print_costs(results, running, first_tokens)
    versions.show(names)


def _prepare(
    provider: str, options: argparse.Namespace, stack: ExitStack
) -> tuple[Start, dict[str, load.Case]]:
    """Stores a provider's data. Returns how to start it, and its requests."""
    from benchmarks import cases
    from example_project.demo import sample_data

    if provider == "keycloak":
        url = stack.enter_context(scratch_database())
        start = partial(servers.serve, provider, keycloak.program, **keycloak.environment(url))
        return start, cases.keycloak_provider(url)
    makers = {
        "ours": lambda: cases.ours(sample_data.load()),
        "node": cases.node_provider,
        "dot": cases.toolkit,
        "allauth": cases.allauth_provider,
        "bare": cases.bare,
    }
    program = servers.node if provider == "node" else rounds.granian(options)
    return partial(servers.serve, provider, program), makers[provider]()


def _first_token(start: Start, case: load.Case) -> float:
    """Seconds from the start of the process."""
    began = time.monotonic()
    with start() as server:
        load.ask(server, case)
        return time.monotonic() - began


def _print_costs(
    results: rounds.Results,
    running: dict[str, servers.Server],
    first_tokens: dict[str, list[float]],
) -> None:
    rows = [row for row in _SHARED if row in results]
    columns = [*(f"{row} per CPU-second" for row in rows), "Memory", "First token"]
    print(f"| Provider | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for name, seconds in first_tokens.items():
        cells = [f"{median(1000 / run.cpu_ms for run in results[row][name]):,.0f}" for row in rows]
        cells += [f"{running[name].megabytes():,.0f} MB", f"{rounds.spread(seconds, '.1f')} s"]
        print(f"| {name} | {' | '.join(cells)} |")
    print()


if __name__ == "__main__":
    parser = rounds.parser(__doc__)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--starts", type=int, default=3, help="How often to time a first token.")
    options = parser.parse_args()
    if "keycloak" in options.peers and not keycloak.HOME:
        print("Keycloak is left out, because KEYCLOAK_HOME is not set.\n")
        options.peers.remove("keycloak")
    with load.installation():
        compare(options)
