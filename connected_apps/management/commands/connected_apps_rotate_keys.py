from datetime import timedelta
from typing import Any

from django.core.management import CommandError, CommandParser

from connected_apps.core.keys import keyring
from connected_apps.formats.public_keys import ALGORITHMS
from connected_apps.management import base


class Command(base.Command):
    help = "Publish a new signing key, which starts to sign once verifiers have had time to see it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--if-older-than",
            type=int,
            default=0,
            metavar="DAYS",
            help="Do nothing unless the active key has been signing for this long.",
        )
        parser.add_argument(
            "--algorithm", choices=list(ALGORITHMS), help="The default is each that has a key."
        )

    def handle(self, *args: Any, if_older_than: int, **options: Any) -> None:
        if not 0 <= if_older_than <= 36500:
            raise CommandError("--if-older-than takes 0 to 36500 days.")
        for name in [options["algorithm"]] if options["algorithm"] else keyring.algorithms_in_use():
            key = keyring.rotate_if_older_than(timedelta(days=if_older_than), name)
            if key is None:
                outcome = f"The active key is under {if_older_than} days old. Nothing to do."
            else:
                start = key.signs_from.isoformat(timespec="seconds")
                outcome = f"Key {key.kid} is published, and signs from {start}."
            self.stdout.write(f"{outcome} ({name})")
