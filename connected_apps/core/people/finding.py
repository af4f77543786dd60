"""Who a person is, and which rows are about them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.db.models import Model, Q, QuerySet
from django.utils.functional import cached_property

from connected_apps.core.storage import host_rows
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import AuditEvent, Delivery, LinkedSubject, Member, RefusedRequest

_LINKING = ("member.created", "member.updated")


@dataclass
class Person:
    """A user with all their members, or one member who has no user."""

    #: The key of the host's user, whose row may be gone. None for a member with no user.
    user_id: str | None
    #: The ids of their members, deleted rows included.
    member_ids: set[str]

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
        # A member whose row is gone belongs to the last user that the log links it to.
        linked = AuditEvent.objects.filter(kind__in=_LINKING, details__has_key="user")
        once = {each.object_id for each in linked.filter(_names_user(key))} - ids
        gone = once.difference(Member.objects.filter(pk__in=once).values_list("pk", flat=True))
        links = linked.filter(object_id__in=gone).order_by("id")
        last = {e.object_id: str(e.details["user"]) for e in links if e.details["user"] is not None}
        return cls(key, ids | {id for id in gone if last[id] == key})

    @classmethod
    def of_member(cls, id: str) -> Self:
        user = Member.objects.filter(pk=id).values_list("user", flat=True).first()
        return cls(None, {id}) if user is None else cls.of_user(user)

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
        conditions: dict[Any, Q] = {}
        for model, path in _below(Member, "pk"):
            conditions[model] = conditions.get(model, Q()) | Q((f"{path}__in", self.member_ids))
        return {model: model._default_manager.filter(where) for model, where in conditions.items()}

    @property
    def events(self) -> QuerySet[AuditEvent]:
        """What was done to them, and what they did."""
        ids = list(self.member_ids)
        about = Q(object_id__in=[*ids, self.name])
        for id in ids:
            about |= Q(details__member_id=id) | Q(details__member=id)
        if self.user_id:
            about |= Q(actor=self.name) | (Q(kind__in=_LINKING) & _names_user(self.user_id))
        return AuditEvent.objects.filter(about)

    def is_subject_of(self, event: AuditEvent) -> bool:
        return event.member_id in self.member_ids or event.object_id == self.name

    @property
    def deliveries(self) -> QuerySet[Delivery]:
        """The webhooks of their events, and their logout tokens."""
        marks = [f'"{id}"' for id in {*self.member_ids, self.name}]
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
        words = {*self.member_ids, *self.emails}
        words.update(
            LinkedSubject.objects.filter(member__in=self.member_ids).values_list(
                "subject", flat=True
            )
        )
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
    raise Refusal(
        ErrorType.person_not_found, "No user has this username. Name a deleted user by id."
    )


def _names_user(key: str) -> Q:
    """The log has a user's key as text, or as a number."""
    return Q(details__user__regex=rf'^"?{re.escape(key)}"?$')


def _below(model: Any, path: str) -> Iterator[tuple[Any, str]]:
    """Our models whose foreign keys lead to a model, each with its path to the member."""
    yield model, path
    for relation in model._meta.get_fields(include_hidden=True):
        is_reverse = relation.auto_created and not relation.concrete and not relation.many_to_many
        if is_reverse and not host_rows.is_hosts(relation.related_model):
            yield from _below(relation.related_model, f"{relation.field.name}__{path}")
