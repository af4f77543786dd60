from typing import Any

from django.core.management import CommandParser

from connected_apps.core.people.erasure import erase
from connected_apps.management import base


class Command(base.PersonCommand):
    help = "Erase all that is stored about a person, and end their access. Your user row stays."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        self.add_noinput(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        person = self.person(options)
        self.confirm(
            f"This erases {person.user or person.name} from {person.members.count()} "
            f"organization(s) and {person.events.count()} audit event(s). It cannot be undone.",
            options,
        )
        erased = erase(self.person(options))  # They may have joined an organization meanwhile.
        self.say(f"Erased. The audit log now calls this person {erased.name}.")
        for id in erased.namesakes:
            self.say(f"A member with no user has the same email. To erase it too: --member-id {id}")
