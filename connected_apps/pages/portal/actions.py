"""The base of the portal's forms. Each button of a page is one `Action`."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self, cast

from django import forms
from django.db.models import Count, QuerySet
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from connected_apps.core.consent import grants
from connected_apps.core.governance import access_requests, activity
from connected_apps.core.personal import ending
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import AccessRequest, AuditEvent, Client, Organization
from connected_apps.web import shown

_MOST_APPS = 25


class Gone(Exception):
    """What a form or a URL names is not there, or is another organization's."""


class Action(forms.Form):
    """`subject` is what the button acts on. The page holds the organization's lock for a POST."""

    template_name = "connected_apps/portal/_fields.html"
    #: If set, the admin is asked this, and sees the effects, before anything is kept.
    question: Any = ""
    #: Ask only if a connection would end.
    asks_only_to_end = False
    #: The page to go to afterwards, as a route's name and its arguments after the slug.
    then: tuple[str, ...] = ()
    #: `save` clears this if its message is not good news.
    is_done = True
    #: If so, a session that an app has opened may not send the form.
    makes_a_token = False
    #: `save` sets this to the context of the page that shows a new secret.
    made: dict[str, Any] | None = None
    #: If so, the button only searches or pages within the form, which is shown again.
    only_looks = False
    #: False if the confirmation has to speak of personal tokens and keys, and not of apps.
    is_about_apps = True
    #: False if it need not speak of those either.
    is_about_tokens = True

    def __init__(
        self, organization: Organization, subject: Any = None, data: Any = None, admin: Any = None
    ) -> None:
        self.organization, self.subject, self.admin = organization, subject, admin
        super().__init__(data, initial=self.present_values(), label_suffix="")

    @classmethod
    def find(cls, organization: Organization, of_page: Any, data: Any) -> Any:
        """The subject of a form that was sent. By default it is the page's own."""
        return of_page

    def present_values(self) -> dict[str, Any]:
        return {}

    def state(self) -> Any:
        """All that the admin's decision rests on. If it changes, the admin is asked again."""
        return self.initial

    def history(self) -> QuerySet[AuditEvent]:
        """The events that could have changed that state."""
        return activity.events(self.organization)

    def effects(self) -> "Effects":
        return Effects(self.organization)

    def warnings(self) -> list[Any]:
        """What the confirmation says besides the effects. It is asked before `save`."""
        return []

    def save(self) -> Any:
        """Do it, and return a message about what was done."""
        raise NotImplementedError

    @property
    def stamp(self) -> str:
        return shown.stamp(self.state())

    @property
    def values_shown(self) -> str:
        return json.dumps(self.initial)

    def merged(self) -> Self:
        """For an outdated page: the present values, with only what the admin had changed."""
        data = cast(QueryDict, self.data).copy()
        try:
            earlier = dict(json.loads(data.get("_was", "")))
            for name in earlier.keys() & self.initial.keys():
                was, typed, value = earlier[name], self[name].data, self.initial[name]
                field = self.fields[name]
                if isinstance(field, forms.MultipleChoiceField):
                    data.setlist(name, [*({*value} - {*was}), *({*typed} - ({*was} - {*value}))])
                elif not field.has_changed(was, typed):
                    data[name] = "" if value is None else str(field.prepare_value(value))
        except (ValueError, TypeError, RecursionError):  # Not what our page has sent.
            return self
        return type(self)(self.organization, self.subject, data, self.admin)


@contextmanager
def if_protected(message: Any) -> Iterator[None]:
    """Say this if the host's rows stop a deletion, since the refusal would name those rows."""
    try:
        yield
    except Refusal as refusal:
        if refusal.error_type is not ErrorType.deletion_protected:
            raise
        raise forms.ValidationError(message) from None


def one_of(rows: QuerySet[Any], id: str | None) -> Any:
    if id and id.isprintable() and (row := rows.filter(pk=id).first()):
        return row
    raise Gone


@dataclass
class Effects:
    """What an action did to connections, requests and tokens, measured before and after it."""

    organization: Organization
    ended: Counter[str] = field(default_factory=Counter)
    answered: Counter[str] = field(default_factory=Counter)
    #: How many personal tokens and keys have "ended", and how many now expire "sooner".
    tokens: Counter[str] = field(default_factory=Counter)

    def __enter__(self) -> "Effects":
        self.ended = self._connections()
        waiting = access_requests.waiting(self.organization)
        self._waiting = set(waiting.values_list("pk", flat=True))
        self._expiries = self._live_tokens()
        return self

    def __exit__(self, kind: Any, *details: Any) -> None:
        if kind is None:
            self.ended -= self._connections()
            own = AccessRequest.objects.filter(member__organization=self.organization)
            rows = own.values_list("pk", "status") if self._waiting else ()
            self.answered = Counter(status for pk, status in rows if pk in self._waiting)
            del self.answered[AccessRequest.Status.PENDING]
            left = self._live_tokens() if self._expiries else {}
            changed = (pk for pk, expiry in self._expiries.items() if left.get(pk) != expiry)
            self.tokens = Counter("sooner" if pk in left else "ended" for pk in changed)

    def apps(self) -> list[tuple[Client, int]]:
        most = dict(self.ended.most_common(_MOST_APPS))
        return sorted(
            ((c, most[c.pk]) for c in Client.objects.filter(pk__in=most)), key=_most_first
        )

    def _live_tokens(self) -> dict[str, Any]:
        live = ending.live(self.organization.personal_tokens.all())
        return dict(live.values_list("pk", "expires_at"))

    def _connections(self) -> Counter[str]:
        live = grants.live().filter(member__organization=self.organization)
        return Counter(dict(live.values_list("client").annotate(Count("pk"))))


def _most_first(pair: tuple[Client, int]) -> int:
    return -pair[1]


GONE = _("What you chose no longer exists, so nothing was changed.")
