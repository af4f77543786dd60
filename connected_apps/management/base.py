import io
import sys
import time
from typing import Any

from django.core.exceptions import ImproperlyConfigured, ValidationError
from django.core.management import BaseCommand, CommandError

from connected_apps.core.events import context
from connected_apps.errors import Refusal

_PROGRESS_SECONDS = 2


class Command(BaseCommand):
    """Names itself in the audit log, and reports bad input without a traceback."""

    def run_from_argv(self, argv: list[str]) -> None:
        """Under an ASCII locale, as cron has, text beyond ASCII must still be printed."""
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        super().run_from_argv(argv)

    def execute(self, *args: Any, **options: Any) -> Any:
        self.verbosity, self._reported_at = options["verbosity"], time.monotonic()
        name = type(self).__module__.rpartition(".")[2]
        try:
            with context.use(context.Context(request_id="", actor=f"command:{name}")):
                return super().execute(*args, **options)
        except (Refusal, ImproperlyConfigured) as error:
            raise CommandError(str(error)) from None
        except ValidationError as error:
            raise CommandError(" ".join(error.messages)) from None

    def say(self, line: str) -> None:
        if self.verbosity:
            self.stdout.write(line)

    def report_progress(self, line: str) -> None:
        if self.verbosity > 1 or time.monotonic() - self._reported_at > _PROGRESS_SECONDS:
            self.say(line)
            self.stdout.flush()
            self._reported_at = time.monotonic()


def text(argument: str) -> str:
    """An argument's type. Python leaves the bytes that the locale cannot decode as surrogates."""
    return argument.encode(errors="surrogateescape").decode().strip()
