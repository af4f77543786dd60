"""Compare this provider with node-oidc-provider, the Django providers and a bare DRF view.

python -m benchmarks.compare
"""

import argparse
from contextlib import ExitStack

from benchmarks import load, rounds, servers

PEERS = {
    "node": "node-oidc-provider",
    "dot": "DOT, cleartext secrets",
    "allauth": "allauth, fast hasher",
    "bare": "Bare DRF view",
}


def compare(options: argparse.Namespace) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data

    demo = sample_data.load()
    makers = {
        "ours": lambda: cases.ours(demo),
        "node": cases.node_provider,
        "dot": cases.toolkit,
        "allauth": cases.allauth_provider,
        "bare": cases.bare,
    }
    plan: rounds.Plan = {}
    with ExitStack() as stack:
        for provider in ("ours", *options.peers):
            by_row = makers[provider]()
            program = servers.node if provider == "node" else rounds.granian(options)
            server = stack.enter_context(servers.serve(provider, program))
            for row, case in by_row.items():
                plan.setdefault(row, {})[PEERS.get(provider, "Ours")] = (server, case)
        rounds.print_table(rounds.measure(plan, options), "Provider", "Ours ÷ this")


if __name__ == "__main__":
    parser = rounds.parser(__doc__)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    options = parser.parse_args()
    with load.installation():
        compare(options)
