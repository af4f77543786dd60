from django.views.decorators.debug import sensitive_variables

from connected_apps.conf import app_settings
from connected_apps.core.events import changes
from connected_apps.core.keys import secrets
from connected_apps.models import ApiKey


@sensitive_variables()
def create(key: ApiKey) -> str:
    """Save a new key. Returns its secret, which cannot be read again."""
    secret = secrets.generate("cak")
    key.digest, key.last_four = secrets.digest(secret), secret[-4:]
    changes.save(key, {})
    return secret


def find(project_id: str, secret: str) -> ApiKey | None:
    if project_id != app_settings().project_id:
        return None
    return ApiKey.objects.filter(digest=secrets.digest(secret)).first()
