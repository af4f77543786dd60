"""Does the stored policy have what the settings name?"""

from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.core.checks import CheckMessage, Warning
from django.db import DatabaseError

from connected_apps.conf import app_settings
from connected_apps.core.policy import rbac
from connected_apps.core.storage import db


def stored_policy(databases: Sequence[str] | None) -> rbac.Policy | None:
    """None unless this is a database check, and the tables are there."""
    try:
        return rbac.current_policy() if db.alias() in (databases or ()) else None
    except DatabaseError:
        return None


def check_default_role(databases: Sequence[str] | None = None, **kwargs: Any) -> list[CheckMessage]:
    policy = stored_policy(databases)
    if policy is None or "DEFAULT_ROLE" not in getattr(settings, "CONNECTED_APPS", {}):
        return []
    if (role := app_settings().DEFAULT_ROLE) in policy.roles:
        return []
    return [
        Warning(
            f"The policy has no role {role}, so DEFAULT_ROLE gives members nothing.",
            "Add the role in the admin or the policy file, or correct the setting.",
            id="connected_apps.W010",
        )
    ]
