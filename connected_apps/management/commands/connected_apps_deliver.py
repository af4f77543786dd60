import signal
import threading
from typing import Any

from django.core.management import CommandParser

from connected_apps.core.deliveries.sender import Sender
from connected_apps.management import base


class Command(base.Command):
    help = "Send the webhooks and logout tokens that are due. Several may run at once."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--watch", action="store_true", help="Keep going until stopped.")

    def handle(self, *args: Any, watch: bool, **options: Any) -> None:
        sender = Sender()
        if watch and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: sender.stopping.set())
        sender.watch() if watch else sender.send_due()
        self.say(f"{sender.outcomes[True]} delivered, {sender.outcomes[False]} failed")
