"""A form acts once. Sent again, by a double click or a reload, it gets its first answer again.

Django masks the CSRF token anew for each page, so that token and the other fields identify one
press of one button on one page. A form therefore needs no field of ours, and no JavaScript.
"""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import Any

from django.db import IntegrityError, connections
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.middleware.csrf import CSRF_TOKEN_LENGTH
from django.template.response import SimpleTemplateResponse
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.events import context
from connected_apps.core.keys import encryption
from connected_apps.core.storage import db
from connected_apps.models import SentForm

#: An answer may show a secret, so it is kept only for as long as a slow double click can take.
ANSWER_KEPT = timedelta(seconds=30)
ALREADY_SENT = _("This form was sent before, so nothing was done again.")
_PAUSE_SECONDS, _LOOKS = 0.1, 200


class Repeated(Exception):
    """The form has acted before, and its answer is no longer kept or no longer holds."""


@sensitive_variables()
def run(
    request: HttpRequest,
    view: Callable[[], Any],
    say: Callable[..., None],
    holds: Callable[[str], bool] = bool,
) -> Any:
    """Call `view`, unless this form has acted before. Check the CSRF token first.

    A view has acted if it wrote the audit log, or called `context.note_action`. To repeat an
    answer, `say` gets each message of `context.said` again. `holds` gets the action's note, and
    can refuse the repetition.
    """
    if len(request.POST.get("csrfmiddlewaretoken", "")) != CSRF_TOKEN_LENGTH:
        return view()  # A script has sent the cookie's own value, which is the same every time.
    form = _Form(request)
    for _look in range(_LOOKS):
        if form.claim():
            return form.act(view)
        if (earlier := form.row.first()) and earlier.is_answered:
            return form.repeat(earlier, say, holds)
        time.sleep(_PAUSE_SECONDS)
    raise Repeated


def forget_answers(*, browser: str = "") -> None:
    """Erase the answers that are too old, and those that a browser's next form may outdate."""
    over = Q(answer_kept_until__lt=timezone.now()) | Q(
        browser=browser, answer_kept_until__isnull=False
    )
    if keys := list(SentForm.objects.filter(over).values_list("pk", flat=True)[:500]):
        SentForm.objects.filter(pk__in=keys).update(encrypted_answer="", answer_kept_until=None)


class _Form:
    def __init__(self, request: HttpRequest) -> None:
        self._request, self._sender = request, str(request.user.pk)
        secret = request.META.get("CSRF_COOKIE", "")
        self._browser = _digest("browser", secret)
        fields = repr((secret, request.get_full_path(), sorted(request.POST.lists())))
        self._id, self._key = _digest("id", fields), _digest("key", fields)
        self.row = SentForm.objects.filter(pk=self._id)

    def claim(self) -> bool:
        try:
            with db.atomic():
                SentForm.objects.create(pk=self._id, browser=self._browser, sent_at=timezone.now())
        except IntegrityError:
            return False
        return True

    def act(self, view: Callable[[], Any]) -> Any:
        current = context.current() or context.Context()
        try:
            response = view()
        except Exception:
            if not connections[db.alias()].needs_rollback:
                self.row.update(is_answered=True) if current.action else self.row.delete()
            raise
        if not current.action:  # It has only asked or refused, and may be sent again.
            self.row.delete()
        elif isinstance(response, SimpleTemplateResponse):
            response.add_post_render_callback(lambda page: self._keep(page, current))
        else:
            self._keep(response, current)
        return response

    @sensitive_variables()
    def _keep(self, response: HttpResponse, current: context.Context) -> None:
        user = str(self._request.user.pk)
        has_signed_in = user != self._sender and self._request.user.is_authenticated
        answer = {
            "response": [response.text, response.status_code, dict(response.headers)],
            "said": current.said,
            "action": current.action,
            # Signing in as another user ends the session that the repeated form still names.
            "users": [self._sender, user, *([str(None)] if has_signed_in else [])],
            "session": has_signed_in and self._request.session.session_key,
        }
        forget_answers(browser=self._browser)
        self.row.update(
            is_answered=True,
            encrypted_answer=encryption.encrypt(json.dumps(answer), secret=self._key),
            answer_kept_until=timezone.now() + ANSWER_KEPT,
        )

    @sensitive_variables()
    def repeat(self, earlier: SentForm, say: Any, holds: Callable[[str], bool]) -> HttpResponse:
        answer = None
        if earlier.answer_kept_until and timezone.now() < earlier.answer_kept_until:
            with suppress(encryption.DecryptionError):
                text = encryption.decrypt(earlier.encrypted_answer, name="It", secret=self._key)
                answer = json.loads(text)
        if not (answer and self._sender in answer["users"] and holds(answer["action"])):
            forget_answers()
            raise Repeated
        if answer["session"]:  # The browser has dropped the first answer, and its cookie.
            self._request.session = type(self._request.session)(answer["session"])
            self._request.session.modified = True
        for message in answer["said"]:
            say(*message)
        content, status, headers = answer["response"]
        return HttpResponse(content, status=status, headers=headers)


def _digest(purpose: str, text: str) -> str:
    value = text.encode(errors="backslashreplace")
    return salted_hmac(f"connected_apps.once.{purpose}", value, algorithm="sha256").hexdigest()
