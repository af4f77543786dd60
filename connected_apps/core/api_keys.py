from django.views.decorators.debug import sensitive_variables

from connected_apps.core import changes, secrets
from connected_apps.models import ApiKey


@sensitive_variables()
def create(key: ApiKey) -> str:
    """Save a new key. Returns its secret, which cannot be read again."""
    secret = secrets.generate("cak")
    key.digest, key.last_four = secrets.digest(secret), secret[-4:]
    changes.save(key, {})
    return secret
