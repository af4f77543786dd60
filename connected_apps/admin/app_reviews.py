"""The queue of apps that wait to be published."""

from typing import Any

from django.db.models import Case, When
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.conf import app_settings
from connected_apps.core.developers import reviews
from connected_apps.models import AppReview


def _warning(review: AppReview) -> Any:
    if review.is_first:
        return _(
            "Other organizations will be able to connect the app as this review describes it. "
            "Its consent page will name its publisher."
        )
    return _("The changes that this review lists will hold at once, in every organization.")


class AppReviewAdmin(OperationsAdmin, ReadOnlyAdmin):
    is_cascaded = True
    object_panels = "connected_apps/admin/app_review.html"
    list_display = ["__str__", "owner", "status", "created_at"]
    list_filter = ["status", lists.by_client("client")]
    list_select_related = ["client__owner"]
    fields = ["client", "owner", "status", "created_at", "decided_at", "reason"]
    owner = lists.column(_("owner"), "client.owner")

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return super().get_model_perms(request) if app_settings().DEVELOPER_PAGES else {}

    def get_ordering(self, request: HttpRequest) -> list[Any]:
        """Those that have waited longest come first, and then the latest decisions."""
        waiting_since = Case(When(status=AppReview.Status.PENDING, then="created_at"))
        return [waiting_since.asc(nulls_last=True), "-created_at"]

    @operation(
        "decide_appreview",
        _("Publish"),
        warning=_warning,
        is_moot=lambda review: not review.is_waiting,
    )
    def publish(self, request: HttpRequest, review: AppReview) -> Any:
        reviews.publish(review)
        if not review.is_first:
            return _("The changes hold now. The app's developers get a mail.")
        return _("The app is published. Its developers get a mail.")

    @operation("decide_appreview", _("Send back"), is_moot=lambda review: not review.is_waiting)
    def send_back(self, request: HttpRequest, review: AppReview) -> Any:
        reviews.send_back(review, request.POST.get("reason", ""))
        if review.client.owner_id is None:
            return _("The submission is closed. The app has no owner who could be told.")
        return _("The submission is sent back. Its developers get a mail with your reason.")
