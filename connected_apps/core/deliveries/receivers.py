"""Whom a delivery is for, and leaving that receiver alone when it asks for a rest."""

from datetime import datetime
from typing import NamedTuple

from django.db.models import Max, QuerySet, TextField
from django.db.models.fields.json import KT
from django.db.models.functions import Cast
from django.utils import timezone

from connected_apps.models import Delivery

# As plain text, or a client id that is all digits would be compared as a JSON number.
_DELETED_CLIENT_ID = Cast(KT("recipient__client_id"), TextField())


class Receiver(NamedTuple):
    """Exactly one of the three is set."""

    endpoint_id: str | None
    client_id: str | None
    deleted_client_id: str | None

    @property
    def deliveries(self) -> QuerySet[Delivery]:
        rows = Delivery.objects.filter(endpoint=self.endpoint_id, client=self.client_id)
        if self.deleted_client_id is None:
            return rows
        return rows.alias(deleted=_DELETED_CLIENT_ID).filter(deleted=self.deleted_client_id)


def of(delivery: Delivery) -> Receiver:
    return Receiver(delivery.endpoint_id, delivery.client_id, delivery.deleted_client_id)


def among(deliveries: QuerySet[Delivery]) -> set[Receiver]:
    rows = deliveries.order_by().values_list("endpoint", "client", _DELETED_CLIENT_ID)
    return {Receiver(*row) for row in rows.distinct()}


def postpone_if_resting(receiver: Receiver) -> bool:
    """Whether it is resting. If so, all that is due to it now comes due when the rest ends."""
    now = timezone.now()
    if until := _rests(receiver, now).aggregate(until=Max("rest_until"))["until"]:
        receiver.deliveries.filter(due_at__lte=now).update(due_at=until)
    return until is not None


def end_rest(receiver: Receiver) -> None:
    """For a delivery that a person sends, and then waits for."""
    _rests(receiver, timezone.now()).update(rest_until=None)


def _rests(receiver: Receiver, now: datetime) -> QuerySet[Delivery]:
    return receiver.deliveries.filter(rest_until__gt=now)
