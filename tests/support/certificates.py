from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding

from tests.support.signers import Signer


class Certified(Signer):
    """A key with a certificate. `ca=None` leaves out the basic constraints."""

    def __init__(self, name, by=None, *, ca=False, signs_certificates=False):
        super().__init__()
        self.name = x509.Name.from_rfc4514_string(f"CN={name}")
        by = by or self
        builder = x509.CertificateBuilder(
            by.name,
            self.name,
            self.key.public_key,
            x509.random_serial_number(),
            datetime(2020, 1, 1, tzinfo=UTC),
            datetime(2040, 1, 1, tzinfo=UTC),
        )
        if ca is not None:
            builder = builder.add_extension(x509.BasicConstraints(ca, None), True)
        if signs_certificates:
            usage = x509.KeyUsage(*[False] * 5, True, True, False, False)
            builder = builder.add_extension(usage, True)
        self.pem = builder.sign(by.key.private_key, SHA256()).public_bytes(Encoding.PEM).decode()
