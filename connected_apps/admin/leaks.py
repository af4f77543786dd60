"""The button that ends all tokens and sessions, for a client, an organization or the project."""

from typing import Any

from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.operations import operation
from connected_apps.core import leaks
from connected_apps.models import Client


def end_tokens(permission: str, *, takes_object: bool = True) -> Any:
    label = _("End all tokens") if takes_object else _("End all tokens of the project")

    @operation(
        permission,
        label,
        warning=_warning,
        takes_object=takes_object,
        is_final=True,
        rests_on=leaks.last_ending,
    )
    def method(self: Any, request: HttpRequest, holder: leaks.Holder) -> Any:
        return _("%(counts)s were ended.") % {"counts": leaks.end_tokens(holder)}

    return method


def _warning(holder: leaks.Holder) -> Any:
    text = _(
        "This ends %(counts)s at once, and cannot be undone. Members keep their connections, "
        "and have to sign in to each app again. Personal tokens and keys have to be made anew. "
        "If a client's secret has leaked, replace it first, or its holder can get new tokens."
    )
    if isinstance(holder, Client):
        text = _(
            "This ends %(counts)s at once, and cannot be undone. Members keep their connections, "
            "and have to sign in to this app again. If the client's secret has leaked, "
            "replace the secret first, or its holder can get new tokens."
        )
    return text % {"counts": leaks.count(holder)}
