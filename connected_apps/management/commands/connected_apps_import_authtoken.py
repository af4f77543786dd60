from collections import Counter
from typing import Any

from django.apps import apps
from django.core.exceptions import ValidationError
from django.core.management import CommandError, CommandParser
from django.db import transaction
from django.views.decorators.debug import sensitive_variables

from connected_apps.core import adoption
from connected_apps.core.directory import tenants
from connected_apps.core.policy import personal_access, rbac
from connected_apps.core.storage import db
from connected_apps.errors import Refusal
from connected_apps.formats import limits, pasted
from connected_apps.management import base

_AFTERWORD = """\
DRF's own table is unchanged. A view that still lists TokenAuthentication may accept a token
that is revoked here, so take that class out once every token is adopted.
Do not empty that table: deleting a row there revokes its copy here."""


class Command(base.Command):
    help = "Adopt the tokens of DRF's authtoken as personal tokens."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--scope",
            action="extend",
            nargs="+",
            required=True,
            type=base.text,
            help="The scopes to give. Each token gets those that its member's roles allow.",
        )
        parser.add_argument(
            "--expires-in-days",
            type=int,
            default=limits.PERSONAL_TOKEN_DAYS,
            help="Counted from now. An organization's policy may shorten it.",
        )
        parser.add_argument("--dry-run", action="store_true", help="Report, and save nothing.")

    def handle(self, *args: Any, expires_in_days: int, dry_run: bool, **options: Any) -> None:
        personal_access.check_enabled()
        if not apps.is_installed("rest_framework.authtoken"):
            raise CommandError("Add rest_framework.authtoken to INSTALLED_APPS, to read its table.")
        if not 1 <= expires_in_days <= limits.PERSONAL_TOKEN_DAYS:
            raise CommandError(f"--expires-in-days takes 1 to {limits.PERSONAL_TOKEN_DAYS}.")
        known = rbac.current_policy().scopes
        scopes = pasted.scopes(" ".join(options["scope"]).split(), known)
        if unknown := [scope for scope in scopes or [""] if scope not in known]:
            raise CommandError(f"The policy has no scope {unknown[0]!r}.")
        counts: Counter[str] = Counter()
        rows = tenants.rows(apps.all_models["authtoken"]["token"]).select_related("user")
        for row in rows.order_by("user").iterator():
            with db.atomic():  # For each token, so that no member stays locked for the whole run.
                counts[self._adopt(row, scopes, expires_in_days)] += 1
                transaction.set_rollback(dry_run, using=db.alias())
        totals = ", ".join(f"{counts[n]} {n}" for n in ("adopted", "already here", "skipped"))
        self.stdout.write(f"{totals}.{' Dry run: nothing was saved.' if dry_run else ''}")
        self.stdout.write(_AFTERWORD)

    @sensitive_variables()
    def _adopt(self, row: Any, scopes: list[str], days: int) -> str:
        label = f"the token of {row.user.get_username()!r}"
        try:
            token = adoption.adopt_authtoken(row.key, row.user, scopes, days)
        except (Refusal, ValidationError) as error:
            reason = " ".join(getattr(error, "messages", error.args))
            self.stdout.write(f"Skipped {label}: {reason}")
            return "skipped"
        if token and (lost := [scope for scope in scopes if scope not in token.granted.scopes]):
            self.stdout.write(f"Adopted {label} without {' '.join(lost)}, which its roles lack.")
        return "adopted" if token else "already here"
