"""Choosing the signer's own key from pasted X.509 certificates.

A certificate is only a wrapper for a key here: its dates and its signature are not checked.
"""

from collections.abc import Sequence
from typing import Any

from cryptography import x509

from connected_apps.formats.faults import gettext_noop
from connected_apps.formats.pasted import Unreadable


def leaves(given: Sequence[x509.Certificate], *, has_other_keys: bool) -> list[x509.Certificate]:
    """Leave out the authorities of a chain, in any order. They must not sign as their customer."""
    unique = list(dict.fromkeys(given))
    issuers = {each.issuer for each in unique if each.issuer != each.subject}
    found = [each for each in unique if each.subject not in issuers]
    # A chain that lacks a link looks like unrelated certificates, and one of them is the root.
    is_alone = len(found) == 1 and not has_other_keys
    if unique and not (is_alone or (found and all(_says_ca(each) is False for each in found))):
        raise Unreadable(
            gettext_noop(
                "These certificates are not one chain, and one may be an authority's. "
                "Paste the signer's own public key, which `openssl x509 -pubkey -noout` prints."
            )
        )
    if any(map(_is_authority, found)):
        raise Unreadable(
            gettext_noop(
                "This is the certificate of a certificate authority. "
                "Paste the signer's own public key, which `openssl x509 -pubkey -noout` prints."
            )
        )
    return found


def _is_authority(certificate: x509.Certificate) -> bool:
    """`openssl req -x509` puts CA:TRUE in any self-signed certificate, so that proves nothing."""
    usage = _extension(certificate, x509.KeyUsage)
    signs_certificates = usage is not None and usage.key_cert_sign
    is_self_signed = certificate.issuer == certificate.subject
    return bool(_says_ca(certificate)) and (signs_certificates or not is_self_signed)


def _says_ca(certificate: x509.Certificate) -> bool | None:
    constraints = _extension(certificate, x509.BasicConstraints)
    return None if constraints is None else bool(constraints.ca)


def _extension(certificate: x509.Certificate, kind: type[x509.ExtensionType]) -> Any:
    try:
        return certificate.extensions.get_extension_for_class(kind).value
    except x509.ExtensionNotFound:
        return None
