from typing import Any

from connected_apps.core.keys import keyring
from connected_apps.management import base


class Command(base.Command):
    help = "Encrypt the signing keys with the current secret, so that older ones can be dropped."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(
            f"Encrypted {keyring.reencrypt()} signing key(s) with the current secret."
        )
