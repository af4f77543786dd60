"""The CPU that PostgreSQL spends on one of our requests. It has to run on this machine.

python -m benchmarks.database_cost
"""

import argparse

from django.db import connection

from benchmarks import load, rounds, servers


def measure(options: argparse.Namespace) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data

    ours = cases.ours(sample_data.load())
    with servers.serve("ours", rounds.granian(options)) as server:
        print("| Request | PostgreSQL's CPU |\n|---|--:|")
        for row in options.only or ("Introspection", "UserInfo", "Client credentials"):
            run = (server, ours[row], options.seconds, options.connections)
            load.run(*run)  # To warm up, and to connect.
            costs = []
            for _ in range(options.rounds):
                before = _cpu_seconds()
                answers = load.run(*run).per_second * options.seconds
                costs.append((_cpu_seconds() - before) * 1000 / answers)
            print(f"| {row} | {rounds.spread(costs)} ms |")


def _cpu_seconds() -> float:
    """Of the processes that serve our database's connections."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pid FROM pg_stat_activity "
            "WHERE datname = current_database() AND backend_type = 'client backend'"
        )
        return sum(servers.Server("", pid).cpu_seconds() for (pid,) in cursor.fetchall())


if __name__ == "__main__":
    options = rounds.parser(__doc__).parse_args()
    with load.installation():
        measure(options)
