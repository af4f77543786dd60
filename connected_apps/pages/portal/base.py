from contextlib import nullcontext
from typing import Any

from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.core.paginator import Page, Paginator
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils import timezone

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.core.governance import access_requests, activity, admins
from connected_apps.core.storage import db, locks
from connected_apps.errors import Refusal, bad_request
from connected_apps.models import AuditEvent, Client, Member, Organization
from connected_apps.pages import links, token_forms
from connected_apps.pages.base import MemberPage
from connected_apps.pages.portal import refusals
from connected_apps.pages.portal.actions import GONE, Action, Gone
from connected_apps.web import shown

PAGE_SIZE = 25
_TABS = {"apps": "portal", "developer": "developer"}
_SHARED_TEMPLATES = ("confirm", "gone")


class PortalPage(MemberPage):
    """A subclass has `context`, and an `Action` for each value of the button named `do`."""

    template: str
    tab: str
    #: The folder of its templates, and the permission that its visitor needs.
    folder, office = "portal", admins.PERMISSION
    actions: dict[str, type[Action]] = {}
    organization: Organization
    #: The member who is governing.
    admin: Member
    #: What the page's path names, if anything.
    subject: Any = None
    #: The form that was sent, while it is shown again.
    sent: Action | None = None

    def handle_signed_in(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        is_text = all(value.isprintable() for value in kwargs.values())
        if not is_text or (member := admins.find(self.user, kwargs["slug"], self.office)) is None:
            raise Http404
        self.admin, self.organization = member, member.organization
        context.note_organization(self.organization)
        try:
            self.subject = self.find(**{k: value for k, value in kwargs.items() if k != "slug"})
            return super().handle_signed_in(request, *args, **kwargs)
        except (Gone, ObjectDoesNotExist):
            if request.method != "POST":
                return self.show_tab("gone", status=404)
        self.say(GONE, is_done=False)
        return self.go_to(*(() if self.subject else (_TABS.get(self.tab, f"portal-{self.tab}"),)))

    def find(self, **path: str) -> Any:
        """Look the path's object up in the organization, or raise Gone."""

    def context(self) -> dict[str, Any]:
        raise NotImplementedError

    def get(self, request: HttpRequest, **path: str) -> HttpResponse:
        return self.show_tab(self.template, **self.context())

    def post(self, request: HttpRequest, **path: str) -> HttpResponse:
        if (kind := self.actions.get(request.POST.get("do", "").partition(" ")[0])) is None:
            raise bad_request("This page has no such button.")
        del path["slug"]
        try:
            with db.locked(self.organization):  # So that two admins take turns.
                self._check_again(holds_the_admin=kind.makes_a_token)
                self.subject = self.find(**path)
                subject = kind.find(self.organization, self.subject, request.POST)
                form = kind(self.organization, subject, request.POST, self.admin)
                status, page = self._run(form)
        except Organization.DoesNotExist:
            raise Http404 from None
        except ObjectDoesNotExist:  # A member or an app is deleted without that lock.
            context.note_action("")
            raise Gone from None
        if status == 303 and form.made:  # In the answer itself, or the secret would be stored.
            return self.show_tab("made", **form.made, back=links.this_page(request))
        if status == 303:
            self.say(page["message"], is_done=form.is_done)
            if (current := context.current()) and current.action:
                context.note_action(timezone.now().isoformat())
            return self.go_to(*form.then)
        context.note_action("")  # It was rolled back.
        self.sent, self.subject = form.merged() if status == 409 else form, self.find(**path)
        if "question" in page:
            self.is_kept_for_back = True
            return self.show_tab("confirm", status=status, **page)
        return self.show_tab(self.template, status=status, **page, **self.context())

    def _check_again(self, *, holds_the_admin: bool) -> None:
        """The admin may have lost their rights while the request waited for the lock."""
        if holds_the_admin:  # A key outlives its maker, so no removal may slip in before it.
            locks.take(shared=[self.admin])
        if admins.find(self.user, self.organization.slug, self.office) is None:
            raise Http404

    def still_holds(self, action: str) -> bool:
        """Back returns to a confirmation, whose first answer a later change may have undone."""
        if "confirmed" not in self.request.POST:
            return token_forms.still_works(action)
        own = Organization.objects.filter(slug=self.kwargs["slug"]).values("pk")
        later = AuditEvent.objects.filter(organization_id__in=own, created_at__gt=action)
        return not later.exclude(kind="token.exchanged").exists()

    def _run(self, form: Action) -> tuple[int, dict[str, Any]]:
        """Check, act, and undo the act unless the admin has agreed to all of its effects."""
        given = self.request.POST
        if since := shown.outdated_since(given.get(shown.FIELD), form.state()):
            events = shown.events_since(since, form.history())
            return 409, {"is_outdated": True, "news": activity.in_words(self.organization, events)}
        if form.only_looks:
            return 200, {}
        if not form.is_valid():
            return 400, {}
        stamp, warnings, effects = form.stamp, form.warnings(), form.effects()
        name = form.question and str(form.subject)
        try:
            if form.makes_a_token:
                token_forms.check_session(self.request)
            with db.atomic():
                with effects if form.question else nullcontext():
                    message = form.save()
                ending = effects.ended.total()
                asks = form.question and (ending or not form.asks_only_to_end)
                facts = [effects.ended, effects.answered, effects.tokens, warnings, name]
                is_same = not shown.outdated_since(given.get("_effects"), facts)
                if not asks or (given.get("confirmed") == str(ending) and is_same):
                    return 303, {"message": message}
                transaction.set_rollback(True, using=db.alias())
        except (Refusal, ValidationError) as error:
            _add_error(form, error)
            return 400, {}
        finally:
            self.organization.refresh_from_db()
        carried = {**dict(given.lists()), shown.FIELD: [stamp], "_effects": [shown.stamp(facts)]}
        return 200, {
            "question": form.question,
            "form": form,
            "apps": effects.apps(),
            "warnings": warnings,
            "effects": effects,
            "count": ending,
            "has_grown_stale": "confirmed" in given,
            "fields": [(k, v) for k in carried.keys() - _NOT_CARRIED for v in carried[k]],
            "back": links.this_page(self.request, with_query=True),
        }

    def form(self, name: str, subject: Any = None) -> Action:
        """The form for a button, with what the admin had typed if it is being shown again."""
        kind, subject = self.actions[name], subject or self.subject
        if type(self.sent) is kind and subject in (None, self.sent.subject):
            self.sent.subject = subject or self.sent.subject
            self.sent.initial = self.sent.present_values()
            return self.sent
        return kind(self.organization, subject, None, self.admin)

    def go_to(self, route: str = "", *args: str) -> HttpResponse:
        """By default to this page, with its search and its page number."""
        url = links.this_page(self.request, with_query=True)
        if route:
            url = reverse(f"connected_apps:{route}", args=[self.organization.slug, *args])
        return HttpResponseRedirect(url, status=303)

    def note_former_names(self, clients: list[Client]) -> None:
        """`_app.html` then says that an approved app has renamed itself."""
        names = activity.former_names(self.organization, clients)
        for client in clients:
            vars(client)["former_name"] = names.get(client.pk)

    def page_of(self, rows: Any) -> "Page[Any]":
        return Paginator(rows, PAGE_SIZE).get_page(self.request.GET.get("page"))

    def show_tab(self, template: str, **context: Any) -> HttpResponse:
        return self.show(
            f"{'portal' if template in _SHARED_TEMPLATES else self.folder}/{template}",
            organization=self.organization,
            tab=self.tab,
            sent=self.sent,
            waiting=access_requests.waiting(self.organization).count(),
            has_tokens=app_settings().PERSONAL_TOKENS,
            has_issuers=app_settings().PORTAL_TRUSTED_ISSUERS,
            **context,
        )


_NOT_CARRIED = {"confirmed", "csrfmiddlewaretoken"}


def _add_error(form: Action, error: Refusal | ValidationError) -> None:
    if isinstance(error, Refusal):
        form.add_error(None, refusals.in_words(error))
        return
    for name, errors in error.update_error_dict({}).items():
        form.add_error(name if name in form.fields else None, errors)
