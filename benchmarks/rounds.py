"""Measuring in interleaved rounds, and the table of results."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace
from statistics import mean, median

from benchmarks import load
from benchmarks.servers import RECOMMENDED, Granian, Server

#: By request, and then by contender. The first contender is what the others are set against.
Plan = dict[str, dict[str, tuple[Server, load.Case]]]
Results = dict[str, dict[str, list[load.Result]]]


def parser(description: str | None, *, rounds: int = 5) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--rounds", type=int, default=rounds)
    parser.add_argument("--seconds", type=int, default=3, help="The length of each run.")
    parser.add_argument("--only", nargs="+", metavar="REQUEST", help="Such as Introspection.")
    parser.add_argument("--connections", type=int, default=load.CONNECTIONS)
    parser.add_argument("--threads", type=int, default=RECOMMENDED.threads, help="For granian.")
    parser.add_argument("--warm-up", type=int, default=30, help="The most passes for a peer's JIT.")
    return parser


def granian(options: argparse.Namespace) -> Granian:
    return replace(RECOMMENDED, threads=options.threads)


def _chosen(plan: Plan, options: argparse.Namespace) -> list[str]:
    if unknown := set(options.only or ()) - plan.keys():
        raise SystemExit(f"There is no request {min(unknown)!r}. Choose from {list(plan)}.")
    return list(options.only or plan)


def warm_up(plan: Plan, name: str, options: argparse.Namespace, *, seconds: int) -> None:
    """Loads a contender that compiles as it runs, until three more passes gain under 3%."""
    runs = [plan[row][name] for row in _chosen(plan, options) if name in plan[row]]
    costs: list[float] = []
    while runs and (len(costs) < 4 or min(costs[-3:]) < 0.97 * min(costs[:-3])):
        if len(costs) == options.warm_up:
            print(f"{name} may not be warm yet, and so too slow below. Raise --warm-up.\n")
            return
        costs.append(mean(load.run(*run, seconds, options.connections).cpu_ms for run in runs))
        print(f"Warming {name} up: {costs[-1]:.2f} ms of CPU a request", file=sys.stderr)


def measure(plan: Plan, options: argparse.Namespace) -> Results:
    """Interleaved, so that a slow minute on the machine falls on all alike."""
    results: Results = {row: {name: [] for name in plan[row]} for row in _chosen(plan, options)}
    for number in range(options.rounds):
        for row, runs in results.items():
            # Every other round backwards, so that none always runs in another's wake.
            for name in reversed(runs) if number % 2 else runs:
                run = (*plan[row][name], options.seconds, options.connections)
                if number == 0:
                    load.run(*run)  # To warm up.
                runs[name].append(load.run(*run))
    return results


def print_table(results: Results, contender: str, ratio: str, *, inverse: bool = False) -> None:
    """The ratio is the first contender's rate over each other's, or its inverse."""
    print(f"| Request | {contender} | Requests/s | p50 | p99 | CPU | {ratio} |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for row, contenders in results.items():
        first = next(iter(contenders.values()))
        for name, runs in contenders.items():
            pairs = zip(runs, first, strict=True) if inverse else zip(first, runs, strict=True)
            cells = [
                row if runs is first else "",
                name,
                f"{median(run.per_second for run in runs):,.0f}",
                f"{median(run.p50_ms for run in runs):.1f} ms",
                f"{median(run.p99_ms for run in runs):.1f} ms",
                f"{median(run.cpu_ms for run in runs):.2f} ms",
                "" if runs is first else spread(a.per_second / b.per_second for a, b in pairs),
            ]
            print(f"| {' | '.join(cells)} |")
    print(flush=True)


def spread(values: Iterable[float], form: str = ".2f") -> str:
    """The median, and in brackets the least and the most."""
    each = sorted(values)
    return f"{median(each):{form}} ({each[0]:{form}}\N{EN DASH}{each[-1]:{form}})"
