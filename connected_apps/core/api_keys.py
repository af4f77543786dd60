from django.views.decorators.debug import sensitive_variables

from connected_apps.core import audit, db, secrets
from connected_apps.models import ApiKey


@sensitive_variables()
def create(key: ApiKey) -> str:
    """Save a new key. Returns its secret, which cannot be read again."""
    secret = secrets.generate("cak")
    key.digest, key.last_four = secrets.digest(secret), secret[-4:]
    key.full_clean()
    with db.atomic():
        key.save(force_insert=True)
        audit.record("api_key.created", key, name=key.name)
    return secret
