from datetime import timedelta
from typing import Any

from django.core import checks
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import checklist
from connected_apps.admin.base import SinglePageAdmin
from connected_apps.conf import app_settings
from connected_apps.core import status
from connected_apps.core.consent import grants
from connected_apps.core.keys import keyring
from connected_apps.core.storage import db
from connected_apps.core.tokens import usage
from connected_apps.models import Client, Member, Organization
from connected_apps.web.client_example import endpoints

_CHART_DAYS = 14
_PAGES = {
    "signing_key": ("signingkey", ""),
    "sender": ("delivery", "?status__exact=pending"),
    "webhook_endpoints": ("webhookendpoint", ""),
}
_OLD_KEY = timedelta(days=180)


class OverviewAdmin(SinglePageAdmin):
    def show(self, request: HttpRequest) -> TemplateResponse:
        return self.page(
            request,
            "overview",
            title=_("Overview"),
            endpoints=[*endpoints(), (_("Project ID"), app_settings().project_id)],
            totals=[
                (_("Clients"), Client.objects.count()),
                (_("Organizations"), Organization.objects.count()),
                (_("Members"), Member.objects.exclude(status=Member.Status.DELETED).count()),
                (_("Active grants"), grants.live().count()),
            ],
            checklist=checklist.steps(request, self.admin_site.name),
            keys=[_key_line(name) for name in keyring.algorithms_in_use()],
            published=len(keyring.published_keys()),
            status=[(each, self._page_about(each.name)) for each in status.findings()],
            warnings=_warnings(),
            bars=_bars(),
        )

    def _page_about(self, check: str) -> str:
        if check not in _PAGES:
            return ""
        model, query = _PAGES[check]
        name = f"admin:connected_apps_{model}_changelist"
        return reverse(name, current_app=self.admin_site.name) + query


def _key_line(algorithm: str) -> dict[str, Any]:
    key = keyring.active_key(algorithm)
    is_old = timezone.now() - key.signs_from > _OLD_KEY
    return {"active": key, "is_old": is_old, "next": keyring.next_key(algorithm)}


def _warnings() -> list[checks.CheckMessage]:
    found = checks.run_checks(
        tags=["connected_apps"], include_deployment_checks=True, databases=[db.alias()]
    )
    return [message for message in found if not message.is_silenced()]


def _bars() -> list[dict[str, Any]]:
    counts = usage.tokens_per_day(_CHART_DAYS)
    tallest = max(1, *counts.values())
    return [
        {"day": day, "count": count, "label": _short(count), "height": -(-100 * count // tallest)}
        for day, count in counts.items()
    ]


def _short(count: int) -> str:
    if count >= 1_000_000:
        return f"{count / 1_000_000:.1f}M"
    return f"{count // 1000}k" if count >= 10_000 else str(count)
