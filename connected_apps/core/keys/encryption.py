"""Encryption at rest, for signing keys, webhook secrets and the keys of member sessions."""

import base64
from typing import Any

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db.models import QuerySet
from django.utils.encoding import force_bytes
from django.utils.text import capfirst
from django.views.decorators.debug import sensitive_variables

from connected_apps.conf import app_settings
from connected_apps.core.storage import db


class DecryptionError(ImproperlyConfigured):
    pass


@sensitive_variables()
def encrypt(plaintext: str, *, secret: str = "") -> str:
    """`secret` takes the place of the project's secrets."""
    return _cipher(secret).encrypt(plaintext.encode()).decode()


@sensitive_variables()
def decrypt(ciphertext: str, *, name: str, secret: str = "") -> str:
    try:
        return _cipher(secret).decrypt(ciphertext).decode()
    except InvalidToken:
        raise DecryptionError(
            f"{name} cannot be decrypted. Put the secret that encrypted it back in "
            'SECRET_KEY_FALLBACKS or CONNECTED_APPS["ENCRYPTION_KEYS"], or replace it.'
        ) from None


@sensitive_variables()
def reencrypt(rows: QuerySet[Any], *columns: str) -> int:
    """With the current secret. Returns how many rows."""
    count = 0
    for ids in db.batches(rows):
        with db.atomic():
            for row in rows.filter(pk__in=ids).select_for_update():
                for column in (each for each in columns if getattr(row, each)):
                    plain = decrypt(
                        getattr(row, column), name=f"{capfirst(row._meta.verbose_name)} {row.pk}"
                    )
                    setattr(row, column, encrypt(plain))
                row.save(update_fields=columns)
                count += 1
    return count


def _cipher(own: str) -> MultiFernet:
    """The first secret encrypts, and any of them decrypts."""
    secrets = [*app_settings().ENCRYPTION_KEYS, settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
    return MultiFernet(
        Fernet(_derive(force_bytes(secret))) for secret in ([own] if own else secrets)
    )


def _derive(secret: bytes) -> bytes:
    kdf = HKDF(SHA256(), length=32, salt=None, info=b"connected_apps signing keys")
    return base64.urlsafe_b64encode(kdf.derive(secret))
