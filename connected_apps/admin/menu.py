"""The console's entries in groups. Django lists an app's models by name, with no hook but this."""

from collections.abc import Iterator
from typing import Any

from django.contrib.admin import AdminSite
from django.utils.translation import gettext_lazy as _

_GROUPS = [
    (
        _("Connected apps"),
        "Overview Client AppReview Grant Approval PersonalToken MemberSession "
        "TokenInspector AuditEvent",
    ),
    (_("Connected apps: access"), "Resource Role Scope ResourceServer"),
    (
        _("Connected apps: people"),
        "Organization Member ServiceAccount AccessRequest CustomAttribute TrustedIssuer",
    ),
    (_("Connected apps: keys"), "SigningKey ApiKey"),
    (_("Connected apps: webhooks"), "WebhookEndpoint Delivery"),
]


def arrange(site: AdminSite) -> None:
    listed = site.get_app_list
    if getattr(listed, "is_arranged", False):
        return

    def get_app_list(*args: Any, **kwargs: Any) -> list[Any]:
        return [group for app in listed(*args, **kwargs) for group in _split(app)]

    get_app_list.is_arranged = True  # type: ignore[attr-defined]
    site.get_app_list = get_app_list  # type: ignore[method-assign]


def _split(app: dict[str, Any]) -> Iterator[dict[str, Any]]:
    left = {model.get("object_name"): model for model in app.get("models", ())}
    for title, names in _GROUPS if app.get("app_label") == "connected_apps" else ():
        if models := [left.pop(name) for name in names.split() if name in left]:
            yield {**app, "name": title, "models": models}
    if app.get("app_label") != "connected_apps":
        yield app
    elif left:  # The host's own, under our label.
        yield {**app, "models": list(left.values())}
