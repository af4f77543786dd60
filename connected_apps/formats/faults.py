"""An error that a program gets in English, and a form can show in its reader's language."""

from typing import Any

from django.utils.translation import gettext


def gettext_noop(message: str) -> str:
    """Django's own needs settings, which a service that uses `Verifier` does not have."""
    return message


class Fault(ValueError):
    def __init__(self, message: str, **values: Any) -> None:
        """`values` fill the message's placeholders. A value may be another Fault."""
        super().__init__(message % values if values else message)
        self.message, self.values = message, values

    def translated(self) -> str:
        values = {k: v.translated() if isinstance(v, Fault) else v for k, v in self.values.items()}
        return gettext(self.message) % values if values else gettext(self.message)
