import io
import sys
import time
from typing import Any

from django.core.exceptions import ImproperlyConfigured, ValidationError
from django.core.management import BaseCommand, CommandError, CommandParser

from connected_apps.core.events import context
from connected_apps.core.people.finding import Person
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

    def add_noinput(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--noinput", "--no-input", action="store_false", dest="interactive", help="Do not ask."
        )

    def confirm(self, warning: str, options: dict[str, Any]) -> None:
        self.say(warning)
        try:
            if options["interactive"] and input("Type yes to go on: ").strip().lower() != "yes":
                raise CommandError("Nothing was changed.")
        except EOFError:
            raise CommandError("Nothing was changed. In a script, add --noinput.") from None


class PersonCommand(Command):
    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username", nargs="?", type=text)
        parser.add_argument("--user-id", type=text, help="The key of a user, who may be deleted.")
        parser.add_argument("--member-id", type=text, help="For a member who has no user.")

    def person(self, options: dict[str, Any]) -> Person:
        return Person.named(options["username"], options["user_id"], options["member_id"])


def text(argument: str) -> str:
    """An argument's type. Python leaves the bytes that the locale cannot decode as surrogates."""
    return argument.encode(errors="surrogateescape").decode().strip()
