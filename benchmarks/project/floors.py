"""The least that could answer our requests. Nothing here checks a client or a rule.

FLOORS holds what benchmarks/floors.py recorded of real requests: for each, its statement and
its answer.
"""

import hashlib
import json
import os
import uuid
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import parse_qsl

import psycopg
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from django.db import connection
from django.http import HttpRequest, HttpResponse
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

_RECORDED = json.loads(os.environ["FLOORS"])
_RSA_KEY = rsa.generate_private_key(public_exponent=65537, key_size=2048)
_EC_KEY = ec.generate_private_key(ec.SECP256R1())
_JSON = json.JSONEncoder(separators=(",", ":"))


def bare_wsgi(environ: dict[str, Any], start_response: Any) -> list[bytes]:
    token = dict(parse_qsl(environ["wsgi.input"].read().decode())).get("token", "")
    body = _JSON.encode(_introspect(token)).encode()
    headers = [("Content-Type", "application/json"), ("Content-Length", str(len(body)))]
    start_response("200 OK", headers)
    return [body]


def plain_view(request: HttpRequest) -> HttpResponse:
    return _respond(_introspect(request.POST["token"]))


class DRFView(APIView):
    authentication_classes = permission_classes = ()
    renderer_classes = (JSONRenderer,)

    def post(self, request: Request) -> Response:
        return Response(_introspect(request.POST["token"]))


def token_view(recorded: dict[str, Any]) -> Callable[[HttpRequest], HttpResponse]:
    """Signs the recorded token's claims with a new `jti`, and stores that token."""
    header, payload, _ = recorded["answer"]["access_token"].encode().split(b".")
    fields, claims = (json.loads(urlsafe_b64decode(part + b"==")) for part in (header, payload))
    sign = {"RS256": _rs256, "ES256": _es256}[fields["alg"]]

    def view(request: HttpRequest) -> HttpResponse:
        own = claims | {"jti": str(uuid.uuid4()), "scope": request.POST["scope"]}
        message = header + b"." + _base64(_JSON.encode(own).encode())
        token = (message + b"." + _base64(sign(message))).decode()
        _execute(recorded["statement"], token)  # Committed, since Django autocommits.
        return _respond(recorded["answer"] | {"access_token": token})

    return view


def short_cut(get_response: object) -> Callable[[HttpRequest], HttpResponse]:
    """Stands in the place of FastPathMiddleware, and skips what that skips."""
    drf_view: Any = DRFView.as_view()
    views: dict[str, Callable[[HttpRequest], HttpResponse]] = {
        "/plain": plain_view,
        "/drf": lambda request: drf_view(request).render(),
        "/RS256": token_view(_RECORDED["RS256"]),
        "/ES256": token_view(_RECORDED["ES256"]),
    }

    def middleware(request: HttpRequest) -> HttpResponse:
        request.get_host()
        view = views.get(request.path_info)
        response = view(request) if view else HttpResponse(status=404)
        response["Content-Length"] = len(response.content)
        return response

    return middleware


def _introspect(token: str) -> Any:
    recorded = _RECORDED["introspection"]
    rows = _execute(recorded["statement"], token).fetchall()
    return recorded["answer"] if rows else {"active": False}


def _execute(statement: str, token: str) -> psycopg.RawCursor[Any]:
    connection.ensure_connection()
    digest = hashlib.sha256(token.encode()).hexdigest()
    return _cursor(connection.connection, statement).execute(statement, [digest], prepare=True)


@cache
def _cursor(session: psycopg.Connection[Any], statement: str) -> psycopg.RawCursor[Any]:
    """Kept, since a new one would work out again how to read each column."""
    session.prepare_threshold = 0  # Django turns prepared statements off.
    cursor = psycopg.RawCursor(session)
    # psycopg's own loader is in C, and Django's in Python.
    oid = cursor.adapters.types["timestamptz"].oid
    loader: Any = psycopg.adapters.get_loader(oid, psycopg.pq.Format.TEXT)
    cursor.adapters.register_loader(oid, loader)
    return cursor


def _respond(answer: object) -> HttpResponse:
    return HttpResponse(_JSON.encode(answer), content_type="application/json")


def _rs256(message: bytes) -> bytes:
    return _RSA_KEY.sign(message, padding.PKCS1v15(), SHA256())


def _es256(message: bytes) -> bytes:
    r, s = decode_dss_signature(_EC_KEY.sign(message, ec.ECDSA(SHA256())))
    return r.to_bytes(32) + s.to_bytes(32)


def _base64(data: bytes) -> bytes:
    return urlsafe_b64encode(data).rstrip(b"=")
