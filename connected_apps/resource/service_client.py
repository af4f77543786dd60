"""Another service's own client, with which it calls the provider's endpoints."""

import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from django.views.decorators.debug import sensitive_variables

from connected_apps import outbound
from connected_apps.formats import dpop, pasted, uris
from connected_apps.resource import client_credentials
from connected_apps.resource.client_credentials import Credential
from connected_apps.resource.provider import Provider, read_argument, seconds_until


class ProviderUnavailable(Exception):
    """The provider gave no answer that could be used. Answer 503."""


class Proofs:
    """A DPoP key, and the latest nonce of each server that has sent one (RFC 9449 8, 9)."""

    def __init__(self) -> None:
        self._prover, self._nonces = dpop.Prover(), dict[str, str]()

    @sensitive_variables()
    def make(self, method: str, url: str, token: str = "") -> str:
        return self._prover.proof(method, url, token, self._nonces.get(uris.origin(url), ""))

    def note_nonce(self, url: str, headers: Any) -> bool:
        """Keep an answer's nonce for the next proof. False if the answer has none."""
        if nonce := headers.get("DPoP-Nonce"):
            self._nonces[uris.origin(url)] = nonce
        return bool(nonce)


class ServiceClient:
    @sensitive_variables()
    def __init__(
        self,
        provider: Provider,
        client_id: str | None,
        client_secret: str | None,
        private_key: str | None,
        timeout: float,
    ) -> None:
        self._provider, self._timeout = provider, timeout
        self.client_id: str = read_argument("client_id", pasted.unwrap, client_id or "")
        if not self.client_id or bool(client_secret) == bool(private_key):
            raise ValueError("Give the client's id, and either its secret or its private key.")
        self._credentials: list[Credential] = (
            read_argument("client_secret", client_credentials.of_secret, client_secret)
            if client_secret
            else read_argument("private_key", client_credentials.of_key, private_key)
        )
        self._urls: dict[str, str] = {}

    @sensitive_variables()
    def post(
        self,
        endpoint: str,
        fields: Mapping[str, str],
        proofs: Proofs | None = None,
        refusals: tuple[int, ...] = (),
    ) -> dict[str, Any]:
        """The answer, which has `error` if it is a refusal. Raises OSError if there is none.

        Only the provider knows which credential is registered. The accepted one goes first next
        time. `refusals` are the statuses that count as an answer, besides the usual ones.
        """
        deadline, reasons = time.monotonic() + self._timeout, []
        if endpoint not in self._urls:
            self._urls[endpoint] = self._provider.url_of(endpoint, deadline)
        for credential in (known := self._credentials):
            answer = self._send(
                self._urls[endpoint], fields, credential, proofs, deadline, refusals
            )
            if answer.get("error") == "use_dpop_nonce":
                answer = self._send(
                    self._urls[endpoint], fields, credential, proofs, deadline, refusals
                )
            if answer.get("error") != "invalid_client":
                self._credentials = [credential, *(c for c in known if c is not credential)]
                return answer
            reasons.append(str(answer.get("error_description")))
        return {"error": "invalid_client", "error_description": " ".join(dict.fromkeys(reasons))}

    def _send(
        self,
        url: str,
        fields: Mapping[str, str],
        credential: Credential,
        proofs: Proofs | None,
        deadline: float,
        refusals: tuple[int, ...],
    ) -> dict[str, Any]:
        headers, proof = credential.prove(self.client_id, self._provider.issuer)
        headers["Content-Type"] = "application/x-www-form-urlencoded"
        if proofs:
            headers["DPoP"] = proofs.make("POST", url)
        body = urlencode({**fields, **proof}).encode()
        response = outbound.request(
            "POST", url, body=body, headers=headers, timeout=seconds_until(deadline)
        )
        if proofs:
            proofs.note_nonce(url, response.headers)
        answer = response.json() if response.status in (200, 400, 401, 404, *refusals) else None
        if not isinstance(answer, dict) or (response.status != 200) != ("error" in answer):
            raise OSError(f"The endpoint answered with HTTP {response.status}.")
        return answer
