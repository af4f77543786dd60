"""Making a personal token or a key, replacing it, and changing the rows that it reaches."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.events import audit
from connected_apps.core.keys import secrets
from connected_apps.core.personal import ending
from connected_apps.core.policy import personal_access, picked_rows
from connected_apps.core.policy.personal_access import OwnersAccess
from connected_apps.core.storage import db, locks
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import limits, personal_tokens
from connected_apps.formats.picks import NO_PICKS, Changes, Picks
from connected_apps.models import Member, PersonalToken, ServiceAccount

Owner = Member | ServiceAccount

USUAL_DAYS = 30
#: For how long a replaced token goes on working, so that its scripts can be changed.
OVERLAP = timedelta(days=1)


def longest_days(owner: Owner) -> int:
    chosen = isinstance(owner, Member) and owner.organization.personal_token_max_days
    return chosen or limits.PERSONAL_TOKEN_DAYS


def usual_days(owner: Owner) -> int:
    return min(USUAL_DAYS, longest_days(owner))


def offered_scopes(access: OwnersAccess, by: Member | None) -> list[str]:
    """`by` is the admin who makes a key. Nobody can give a key more than they hold."""
    theirs = personal_access.most_of(by).scopes if by else access.scopes
    return [scope for scope in access.scopes if scope in theirs]


@sensitive_variables()
def make(
    owner: Owner,
    name: str,
    scopes: Sequence[str],
    days: int | None = None,
    *,
    by: Member | None = None,
    sends_mail: bool = True,
    picks: Changes = NO_PICKS,
) -> tuple[PersonalToken, str]:
    """Returns the row, and the token itself, which nothing can show again."""
    with held(owner) as access:
        token, text = _new(access, name, scopes, days, by)
        token.mail_due_at = token.mail_due_at if sends_mail else None
        token.picks = _checked(access, picks).as_column()
        token.save(force_insert=True)
        audit.record_all([ending.event("created", token, scopes=token.granted.scopes)])
        if token.picks:
            _record_picks(token)
    return token, text


@sensitive_variables()
def replace(old: PersonalToken, *, by: Member | None = None) -> tuple[PersonalToken, str]:
    """Make a token like the old token, with those of its scopes that still count."""
    with held(old.owner) as access, db.locked(old):
        if not old.is_live or old.replaced_at:
            raise Refusal(ErrorType.personal_token_not_replaceable)
        old.replaced_at = timezone.now()
        old.expires_at = min(old.expires_at, old.replaced_at + OVERLAP)
        old.save(update_fields=["replaced_at", "expires_at"])
        scopes = [scope for scope in old.granted.scopes if scope in access.scopes]
        if not scopes:
            raise ValidationError(_("The roles no longer allow any scope of the old token."))
        days = min(old.days, longest_days(access.owner))
        token, text = _new(access, old.name, scopes, days, by)
        token.picks = old.picks
        token.save(force_insert=True)
        audit.record_all([ending.event("created", token, scopes=scopes, replaces=old.pk)])
    return token, text


def pick(token: PersonalToken, changes: Changes) -> bool:
    """Change the rows that a token reaches. False if they were these already."""
    with held(token.owner) as access, db.locked(token):
        if not token.is_live:
            raise Refusal(ErrorType.token_revoked)
        chosen = _checked(access, changes, token.chosen)
        if has_changed := chosen != token.chosen:
            token.picks = chosen.as_column()
            token.save(update_fields=["picks"])
            _record_picks(token)
    return has_changed


def _checked(access: OwnersAccess, changes: Changes, before: Picks = NO_PICKS) -> Picks:
    if access.member is None and Picks(changes):
        raise ValidationError("A key cannot be limited to picked rows.")
    return before.changed(picked_rows.checked(access.member, changes))


def _record_picks(token: PersonalToken) -> None:
    details = token.chosen.as_details()
    audit.record_all([ending.event("limited", token, authorization_details=details)])


@contextmanager
def held(owner: Owner) -> Iterator[OwnersAccess]:
    """Check under lock, or a new token could slip past a removal or a stricter policy."""
    with db.atomic():
        locks.take(owner, shared=[owner.organization])
        access = personal_access.most_of(owner)
        access.check()
        yield access


@sensitive_variables()
def row_for(
    access: OwnersAccess, text: str, name: str, scopes: Sequence[str], days: int | None
) -> PersonalToken:
    """A valid row that is not yet saved. Call it inside `held`."""
    owner, now = access.owner, timezone.now()
    days = usual_days(owner) if days is None else days
    longest = longest_days(owner)
    if not 1 <= days <= longest:
        message = ngettext(
            "A token lasts %(count)d day here.",
            "A token lasts from 1 to %(count)d days here.",
            longest,
        )
        raise ValidationError({"days": message % {"count": longest}})
    if not scopes:
        raise ValidationError({"scopes": _("Choose at least one scope.")})
    if lacking := [scope for scope in scopes if scope not in access.scopes]:
        message = _("The policy has no scope “%(scope)s”.")
        if lacking[0] in access.policy.scopes:
            message = _("The roles do not allow the scope “%(scope)s”.")
        raise ValidationError({"scopes": message % {"scope": lacking[0][: limits.NAME_LENGTH]}})
    replaced = list(ending.live(owner.personal_tokens.all()).values_list("replaced_at", flat=True))
    # As many more may be in their day of overlap.
    if replaced.count(None) >= limits.OWN_TOKENS or len(replaced) >= 2 * limits.OWN_TOKENS:
        message = _("At most %(most)d tokens can be in use at once. Revoke a token first.")
        raise ValidationError(message % {"most": limits.OWN_TOKENS})
    token = PersonalToken(
        organization=owner.organization,
        name=name.strip(),
        digest=secrets.digest(text),
        last_four=text[-4:],
        scope=" ".join(dict.fromkeys(scopes)),
        days=days,
        issued_at=now,
        expires_at=now + timedelta(days=days),
    )
    setattr(token, "member" if access.member else "service_account", owner)
    token.clean_fields()
    return token


@sensitive_variables()
def _new(
    access: OwnersAccess, name: str, scopes: Sequence[str], days: int | None, by: Member | None
) -> tuple[PersonalToken, str]:
    prefix = personal_tokens.OF_A_MEMBER if access.member else personal_tokens.OF_AN_ORGANIZATION
    text = personal_tokens.with_checksum(secrets.generate(prefix))
    token = row_for(access, text, name, scopes, days)
    if beyond := set(scopes) - set(offered_scopes(access, by)):
        message = _(
            "Your own roles do not allow the scope “%(scope)s”, so you cannot give it to a key."
        )
        raise ValidationError({"scopes": message % {"scope": min(beyond)}})
    token.mail_due_at = token.issued_at
    return token, text
