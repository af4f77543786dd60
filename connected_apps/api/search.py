"""Search filters, and pagination by cursor."""

import operator
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import reduce
from typing import Any

from django.core import signing
from django.db.models import Q, QuerySet
from rest_framework import serializers

from connected_apps.api.serializers import Input, Output, Strings, Text
from connected_apps.errors import ErrorType, Refusal, bad_request

#: The field that reads a filter's value, and the condition that the value stands for.
Filter = tuple[Any, Callable[[Any], Q]]


class Operand(Input):
    filter_name = serializers.CharField()
    filter_value = serializers.JSONField()


class Query(Input):
    operator = serializers.ChoiceField(["AND", "OR"])
    operands = serializers.ListField(child=Operand(), max_length=20, default=list)


class PageInput(Input):
    cursor = Text(max_length=1000)
    limit = serializers.IntegerField(min_value=1, max_value=1000, default=100)


class SearchInput(PageInput):
    query = Query(required=False)


class ResultsMetadata(Output):
    total = serializers.IntegerField()
    next_cursor = serializers.CharField(allow_null=True)


class PageOutput(Output):
    results_metadata = ResultsMetadata()


def one_of(condition: Callable[[list[str]], Q]) -> Filter:
    return Strings(required=True), condition


def fuzzy(condition: Callable[[str], Q]) -> Filter:
    return serializers.CharField(min_length=3, max_length=255), condition


def condition(data: dict[str, Any], filters: Mapping[str, Filter], unknown: ErrorType) -> Q:
    query = data.get("query") or {"operator": "AND", "operands": []}
    conditions = []
    for operand in query["operands"]:
        name = operand["filter_name"]
        if name not in filters:
            raise Refusal(unknown, f"{name[:50]!a} is not one of the filters {', '.join(filters)}.")
        field, build = filters[name]
        try:
            conditions.append(build(field.run_validation(operand["filter_value"])))
        except serializers.ValidationError as error:
            raise serializers.ValidationError({name: error.detail}) from None
    return reduce(operator.or_ if query["operator"] == "OR" else operator.and_, conditions, Q())


def page(
    name: str, rows: QuerySet[Any], data: dict[str, Any], by: str = "created_at"
) -> dict[str, Any]:
    """A cursor is the place of the last row, so inserts and deletes shift nothing."""
    salt, limit = f"connected_apps.cursor.{name}", data["limit"]
    remaining = rows.order_by(by, "id")
    if data.get("cursor"):
        try:
            time, id = signing.loads(data["cursor"], salt=salt)
        except signing.BadSignature:
            raise bad_request("The cursor is not one that this search returned.") from None
        after = datetime.fromisoformat(time)
        remaining = remaining.filter(Q((f"{by}__gt", after)) | Q((by, after), id__gt=id))
    found, cursor = list(remaining[: limit + 1]), None
    if len(found) > limit:
        last = found[limit - 1]
        cursor = signing.dumps([getattr(last, by).isoformat(), last.id], salt=salt)
    return {name: found[:limit], "results_metadata": {"total": rows.count(), "next_cursor": cursor}}
