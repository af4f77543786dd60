"""From draft to published: developers submit, and staff publish or send back."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from connected_apps.core.clients import lifecycle
from connected_apps.core.events import audit
from connected_apps.core.policy import rbac, scopes
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import limits
from connected_apps.models import AppReview, AuditEvent, Client
from connected_apps.models.app_reviews import listed
from connected_apps.models.clients import REVIEWED

Status = AppReview.Status


def waiting() -> QuerySet[AppReview]:
    return AppReview.objects.filter(status=Status.PENDING)


def waiting_for(client: Client) -> AppReview | None:
    return waiting().filter(client=client).first()


def wishes(client: Client, review: AppReview | None) -> dict[str, Any]:
    """The reviewed fields as the developers want them, published or not."""
    waits = review.values if review and not client.is_draft else {}  # A draft changes at once.
    return {name: waits.get(name, getattr(client, name)) for name in REVIEWED}


def offered_scopes() -> list[str]:
    """Every app may have openid, which says only that a member has signed in."""
    return [name for name in scopes.advertised(rbac.current_policy()) if name != "openid"]


@contextmanager
def held(client: Client) -> Iterator[None]:
    """Hold an app and its owner, which must still be the owner that the caller has checked."""
    if (owner := client.owner) is None:
        raise Client.DoesNotExist
    with db.locked(owner, unless_held=True), db.locked(client):
        if client.owner_id != owner.pk:
            raise Client.DoesNotExist
        yield


def submit(client: Client, wanted: Sequence[str]) -> AppReview | None:
    """Ask to be published with these scopes. Returns the review, if one is now waiting.

    A published app loses at once the scopes that are left out.
    """
    with held(client):
        had = None if client.published_scope is None else client.published_scope.split()
        if unknown := set(wanted) - {"openid", *offered_scopes(), *(had or ())}:
            message = _("There is no scope %(scope)s.") % {"scope": ascii(min(unknown)[:64])}
            raise ValidationError({"scopes": message})
        names, review = sorted(set(wanted) - {"openid"}), waiting_for(client)
        values = wishes(client, review) | {"published_scope": " ".join(names)}
        values["publisher_name"] = client.owner.name if client.owner else ""
        if had is not None:
            lifecycle.update(client, published_scope=" ".join(s for s in had if s in names))
            values = {name: new for name, new in values.items() if new != getattr(client, name)}
        return _replace(client, review, values)


def ask_for_changes(client: Client, review: AppReview | None, changes: dict[str, Any]) -> None:
    """`changes` are all that wait of the reviewed fields. Scopes that wait go on waiting."""
    kept = {
        name: new for name, new in (review.values if review else {}).items() if name not in REVIEWED
    }
    if review and review.is_first:  # Staff have seen none of these fields yet.
        kept |= wishes(client, None)
    _replace(client, review, kept | changes)


def withdraw(client: Client) -> bool:
    """False if nothing was waiting."""
    with db.locked(client):
        if review := waiting_for(client):
            _end(review, Status.WITHDRAWN)
    return review is not None


def publish(review: AppReview) -> None:
    with _deciding(review) as client:
        if client.owner_id is None:
            raise bad_request("The organization that owned this app has been deleted.")
        if review.earlier != _present(client, review.values):
            raise bad_request(
                "Staff have changed the app since this submission, and publishing would undo "
                "that change. Send the submission back."
            )
        state = {"publication": Client.Publication.PUBLISHED} if review.is_first else {}
        lifecycle.update(client, **review.values, **state)
        _end(review, Status.PUBLISHED)


def send_back(review: AppReview, reason: str) -> None:
    if not (reason := reason.strip()) or len(reason) > limits.REASON_LENGTH or "\0" in reason:
        message = f"Give a reason of at most {limits.REASON_LENGTH} characters."
        raise ValidationError({"reason": message})
    with _deciding(review):
        review.reason = reason
        _end(review, Status.SENT_BACK)


@contextmanager
def _deciding(review: AppReview) -> Iterator[Client]:
    with db.locked(review.client) as client:
        review.refresh_from_db(fields=["status"])
        if not review.is_waiting:
            raise Refusal(ErrorType.app_review_not_waiting)
        yield client


def _replace(client: Client, old: AppReview | None, values: dict[str, Any]) -> AppReview | None:
    earlier = _present(client, values)
    if old and (old.values, old.earlier) == (values, earlier):
        return old
    # Taking something away must not fail for the limit, and is worth no further mail.
    is_news = not (old and _asks_no_more(values, old.values))
    mail_due_at = old.mail_due_at if old and not is_news else timezone.now()
    if old:
        _end(old, Status.WITHDRAWN)
    if not values:
        return None
    if is_news:
        _check_limit(client)
    review = client.reviews.create(values=values, earlier=earlier, mail_due_at=mail_due_at)
    audit.record("app_review.submitted", review, changed=sorted(values))
    return review


def _present(client: Client, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(client, name) for name in names}


def _asks_no_more(new: dict[str, Any], old: dict[str, Any]) -> bool:
    return all(
        name in old and {*listed(name, new[name])} <= {*listed(name, old[name])} for name in new
    )


def _check_limit(client: Client) -> None:
    """The log counts, because a review is deleted with its app."""
    since = timezone.now() - timedelta(days=1)
    own = AuditEvent.objects.filter(organization_id=client.owner_id, created_at__gt=since)
    if own.filter(kind="app_review.submitted").count() >= limits.SUBMISSIONS:
        message = _(
            "An organization can ask for %(most)d reviews within 24 hours. Try again later."
        )
        raise ValidationError(message % {"most": limits.SUBMISSIONS})


def _end(review: AppReview, status: str) -> None:
    review.status, review.decided_at = status, timezone.now()
    review.mail_due_at = None if status == Status.WITHDRAWN else review.decided_at
    review.save()
    audit.record(f"app_review.{status}", review)
