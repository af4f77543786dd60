"""A client's latest refused requests, from which an admin can tell its developer what is wrong."""

import logging
import re
import time
from functools import lru_cache

from django.db import DatabaseError
from django.utils import timezone

from connected_apps.core.events import context
from connected_apps.core.storage import db
from connected_apps.errors import Refusal
from connected_apps.models import RefusedRequest

logger = logging.getLogger("connected_apps")

KEPT = 20
# Anyone can make a request fail. So in a minute a process writes each refusal once, and this
# many at most. They are not counted in the cache, which lets all through while it is down.
PER_CLIENT, IN_ALL = 10, 60

_SECRETS = re.compile(
    r"ca[a-z]_[\w-]{8,}|eyJ[\w.-]{8,}"  # Ours, and JWTs.
    r"|(?<![\w-])(?=[\w-]*[A-Z])(?=[\w-]*\d)[\w-]{32,}|[0-9a-f]{32,}"  # What looks random.
    r"|(?:(?<=//)|(?<=%2[Ff]%2[Ff]))[^/?#\s]+(?=@|%40)"  # The credentials in a URL.
    r"|(?P<name>(?:[?&#]|%3[Ff]|%2[36])[^=&#\s]{0,64}?(?:=|%3[Dd]))[^&#]+"  # Its query's values.
)


def note(refusal: Refusal, endpoint: str) -> None:
    """Call it outside the transaction that the refusal rolls back."""
    current = context.current()
    if not (current and current.client_id) or refusal.is_routine:
        return
    facts = {
        "endpoint": endpoint[-64:],
        "error_type": refusal.error_type.name,
        "cause": _SECRETS.sub(r"\g<name>…", refusal.detail or refusal.message)[:500],
        "told": _SECRETS.sub(r"\g<name>…", refusal.message)[:500]
        if refusal.is_detail_private
        else "",
        "value": _SECRETS.sub(r"\g<name>…", refusal.value)[:500],
    }
    if not _is_worth_a_write(current.client_id, tuple(facts.values())):
        return
    rows = RefusedRequest.objects.filter(client=current.client_id)
    latest = {"refused_at": timezone.now(), "request_id": current.request_id}
    try:
        with db.atomic():
            if not rows.filter(**facts).update(**latest):
                rows.create(client_id=current.client_id, **facts, **latest)
                rows.filter(pk__in=list(rows.values_list("pk", flat=True)[KEPT:])).delete()
    except DatabaseError as error:  # The caller still gets the real answer.
        logger.warning("%s: the refusal was not noted (%s).", current.request_id, type(error))


def _is_worth_a_write(client_id: str, facts: tuple[str, ...]) -> bool:
    written = written_in(int(time.time() // 60))
    own = [each for client, each in written if client == client_id]
    if facts in own or len(own) >= PER_CLIENT or len(written) >= IN_ALL:
        return False
    written.append((client_id, facts))
    return True


@lru_cache(maxsize=1)
def written_in(minute: int) -> list[tuple[str, tuple[str, ...]]]:
    return []
