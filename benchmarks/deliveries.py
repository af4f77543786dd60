"""How many webhooks one sender delivers in a second, to a receiver that answers at once.

python -m benchmarks.deliveries
"""

import argparse
import multiprocessing
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any, ClassVar

import requests
from django.core.management import call_command

from benchmarks import load, rounds
from benchmarks.database import vacuum


class Receiver(BaseHTTPRequestHandler):
    ids: ClassVar[list[str]] = []

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.ids.append(self.headers["webhook-id"])
        self.send_response(204)
        self.end_headers()

    def do_GET(self) -> None:
        """The ids that have come since it was last asked."""
        self.send_response(200)
        self.end_headers()
        self.wfile.write(" ".join(self.ids).encode())
        self.ids.clear()

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def receiver() -> Iterator[str]:
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        process = multiprocessing.get_context("fork").Process(target=server.serve_forever)
        process.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            process.terminate()
            process.join()


def measure(url: str, runs: int, events: int) -> None:
    from connected_apps.core.deliveries import attempts, endpoints
    from connected_apps.core.events import audit
    from connected_apps.models import Member, WebhookEndpoint
    from example_project.demo import sample_data

    member = Member.objects.get(id=sample_data.load()["member"]["member_id"])
    endpoints.create(WebhookEndpoint(url=url, event_types=["member.updated"]))
    rates, cpu_ms = [], []
    for _ in range(runs):
        audit.record_all(audit.event("member.updated", member) for _ in range(events))
        owed = sorted(attempts.due().values_list("id", flat=True))
        vacuum()
        start, cpu = time.perf_counter(), time.process_time()
        call_command("connected_apps_deliver", verbosity=0)
        rates.append(events / (time.perf_counter() - start))
        cpu_ms.append((time.process_time() - cpu) / events * 1000)
        arrived = sorted(requests.get(url, timeout=10).text.split())
        if arrived != owed or len(owed) != events:
            raise SystemExit(f"Not each of {events} events arrived once: {len(arrived)} came.")
    print("| Deliveries/s | The sender's CPU for one |\n|--:|--:|")
    print(f"| {rounds.spread(rates, '.0f')} | {rounds.spread(cpu_ms)} ms |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--events", type=int, default=3000, help="For each round.")
    options = parser.parse_args()
    # The receiver first, so that it inherits no database connection.
    with receiver() as url, load.installation():
        measure(url, options.rounds, options.events)
