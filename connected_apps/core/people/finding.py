"""Who a person is, and which rows are about them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.db.models import Model, Q, QuerySet
from django.utils.functional import cached_property

from connected_apps.core.people import links
from connected_apps.core.storage import host_rows
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import (
    AccessRequest,
    AppReview,
    Approval,
    AuditEvent,
    Delivery,
    Grant,
    LinkedSubject,
    Member,
    PersonalToken,
    RefusedRequest,
)
from connected_apps.models.audit import ERASED


@dataclass
class Person:
    """A user with all their members, or one member who has no user."""

    #: The key of the host's user, whose row may be gone. None for a member with no user.
    user_id: str | None
    #: The ids of their members, deleted rows included.
    member_ids: set[str]
    #: Their own links to members that have passed to someone else.
    former: Sequence[links.Link] = ()
    #: Other users' earlier links to this person's members.
    foreign: Sequence[links.Link] = ()

    @classmethod
    def of(cls, subject: Any) -> Self:
        """`subject` is a user or a Member."""
        if not isinstance(subject, Member | get_user_model()) or subject.pk is None:
            raise TypeError("Give a user or a Member that has not been deleted.")
        return cls.of_member(subject.pk) if isinstance(subject, Member) else cls.of_user(subject.pk)

    @classmethod
    def named(cls, username: str = "", user_id: str = "", member_id: str = "") -> Self:
        """An id also finds a person whose row has been deleted."""
        if sum(map(bool, (username, user_id, member_id))) != 1:
            raise bad_request("Name the person by one of a username, a user id and a member id.")
        if username:
            return cls.of_user(_user_named(username).pk)
        person = cls.of_user(user_id) if user_id else cls.of_member(member_id)
        if not (person.user or person.members.exists() or person.events.exists()):
            raise Refusal(ErrorType.person_not_found, "Nothing is stored under this id.")
        return person

    @classmethod
    def of_user(cls, key: Any) -> Self:
        try:
            key = str(get_user_model()._meta.pk.to_python(key))
            ids = set(Member.objects.filter(user=key).values_list("pk", flat=True))
        except (ValidationError, ValueError, OverflowError):
            raise Refusal(ErrorType.person_not_found, "This is not the id of a user.") from None
        once = set(AuditEvent.objects.filter(links.naming(key)).values_list("object_id", flat=True))
        known = links.of_members(ids | once)
        stored = set(Member.objects.filter(pk__in=once).values_list("pk", flat=True))
        # A member whose row is gone belongs to its last user.
        ids |= {e.member_id for e in known if e.user_id == key and e.until is None} - stored
        ended = [each for each in known if each.until and each.user_id]
        former = [each for each in ended if each.user_id == key and each.member_id not in ids]
        foreign = [each for each in ended if each.user_id != key and each.member_id in ids]
        return cls(key, ids, former, foreign)

    @classmethod
    def of_member(cls, id: str) -> Self:
        users: list[Any] = list(Member.objects.filter(pk=id).values_list("user", flat=True))
        user = (users or [link.user_id for link in links.of_members([id])] or [None])[-1]
        if user is None or str(user).startswith(ERASED):
            return cls(None, {id})
        return cls.of_user(user)

    @property
    def name(self) -> str:
        """As the audit log calls them. For a user, that is also their name as an actor."""
        return f"user:{self.user_id}" if self.user_id else min(self.member_ids)

    @cached_property
    def user(self) -> Any:
        return self.user_id and get_user_model()._base_manager.filter(pk=self.user_id).first()

    @property
    def members(self) -> QuerySet[Member]:
        return Member.objects.filter(pk__in=self.member_ids)

    def rows(self) -> dict[type[Model], QuerySet[Any]]:
        """Their rows in each table that hangs from a member. A new table is found by itself."""
        own_objects = AccessRequest, Approval, Grant, PersonalToken
        made = _hanging_from(own_objects, links.history(self.former)[1])
        by_others = _hanging_from(own_objects, links.history(self.foreign)[1])
        return {
            model: model._default_manager.filter(where | made[model]).exclude(by_others[model])
            for model, where in _hanging_from([Member], self.member_ids).items()
        }

    @property
    def events_about(self) -> QuerySet[AuditEvent]:
        """What happened to them."""
        about = Q(*map(links.about, self.member_ids), object_id=self.name, _connector=Q.OR)
        others = AuditEvent.objects.filter(links.history(self.foreign)[0]).values("pk")
        return AuditEvent.objects.filter(about | links.history(self.former)[0]).exclude(
            pk__in=others
        )

    @property
    def events(self) -> QuerySet[AuditEvent]:
        """What happened to them, and what they did."""
        if self.user_id is None:
            return self.events_about
        done = AuditEvent.objects.filter(Q(actor=self.name) | links.naming(self.user_id))
        return self.events_about | done

    def may_have_sent(self, event: AuditEvent, is_subject: bool) -> bool:
        """Whether an event's address may be theirs. An app may run on the member's own device."""
        is_by_an_app = event.actor.partition(":")[0] in ("client", "holder", "anonymous")
        return event.actor == self.name or (is_subject and is_by_an_app)

    @property
    def reviews(self) -> QuerySet[AppReview]:
        """Those that they sent back as staff, with a reason."""
        events = AuditEvent.objects.filter(kind="app_review.sent_back", actor=self.name)
        return AppReview.objects.filter(pk__in=list(events.values_list("object_id", flat=True)))

    @property
    def deliveries(self) -> QuerySet[Delivery]:
        """The webhooks of their events, and their logout tokens."""
        marks = [f'"{id}"' for id in {*self.member_ids, self.name, *links.history(self.former)[1]}]
        if self.user_id:
            marks += [
                f'"user":"{self.user_id}"',
                f'"user":{self.user_id},',
                f'"user":{self.user_id}}}',
            ]
        return Delivery.objects.filter(
            Q(*(("payload__contains", m) for m in marks), _connector=Q.OR)
        )

    @property
    def refused_requests(self) -> list[RefusedRequest]:
        """Those that quote them, as the refusal of an identity assertion may."""
        linked = LinkedSubject.objects.filter(member__in=self.member_ids)
        words = {*self.member_ids, *self.emails, *linked.values_list("subject", flat=True)}
        if not words:
            return []
        whole = re.compile(rf"(?i)(?<![\w.@+-])({'|'.join(map(re.escape, words))})(?![\w@-]|\.\w)")
        rows = RefusedRequest.objects.iterator()  # Each client has only a few.
        return [row for row in rows if whole.search(f"{row.cause} {row.told} {row.value}")]

    @property
    def emails(self) -> set[str]:
        own = getattr(self.user, get_user_model().get_email_field_name(), "") if self.user else ""
        return set(filter(None, [own, *self.members.values_list("email", flat=True)]))

    @property
    def namesakes(self) -> list[str]:
        """Members with no user and the same email. Nothing proves that they are this person."""
        others = Member.objects.filter(user=None).exclude(pk__in=self.member_ids)
        found = others.filter(Member.has_email(list(self.emails))) if self.emails else others.none()
        return sorted(found.values_list("pk", flat=True))


def _user_named(username: str) -> Any:
    model: Any = get_user_model()
    name, field = model.normalize_username(username.strip()), model.USERNAME_FIELD
    lookups = [field, f"{field}__iexact"] if "@" in name else [field]
    for lookup in lookups:
        try:
            found = list(model._base_manager.filter(**{lookup: name})[:2])
        except (ValidationError, ValueError):
            break
        if len(found) == 1:
            return found[0]
    message = f"No user has exactly this {field}. If the user is deleted, name them by id."
    raise Refusal(ErrorType.person_not_found, message)


def _hanging_from(models: Iterable[Any], ids: set[str]) -> defaultdict[Any, Q]:
    """For each model, the condition that its row is one of these rows, or is below one."""
    conditions = defaultdict[Any, Q](Q)
    for top in models:
        for model, path in _below(top, "pk"):
            conditions[model] |= Q((f"{path}__in", ids))
    return conditions


def _below(model: Any, path: str) -> Iterator[tuple[Any, str]]:
    """Our models whose foreign keys lead to a model, each with its path to that model."""
    yield model, path
    for relation in model._meta.get_fields(include_hidden=True):
        is_reverse = relation.auto_created and not relation.concrete and not relation.many_to_many
        if is_reverse and not host_rows.is_hosts(relation.related_model):
            yield from _below(relation.related_model, f"{relation.field.name}__{path}")
