from typing import Any

from connected_apps.core.deliveries import endpoints
from connected_apps.core.keys import keyring
from connected_apps.core.logout import member_sessions
from connected_apps.management import base


class Command(base.Command):
    help = "Encrypt keys and secrets with the current secret, so that older ones can be dropped."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(
            f"Encrypted {keyring.reencrypt()} signing key(s) with the current secret."
        )
        for name, concept in (("webhook endpoint", endpoints), ("member session", member_sessions)):
            if count := concept.reencrypt():
                self.stdout.write(f"Encrypted the secrets of {count} {name}(s).")
