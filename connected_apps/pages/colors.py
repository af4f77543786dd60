"""PRODUCT_COLOR as a stylesheet, which any Content Security Policy with 'self' allows."""

from django.contrib.auth.decorators import login_not_required
from django.http import Http404, HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.views.decorators.cache import cache_control
from django.views.decorators.http import require_safe

from connected_apps.conf import app_settings
from connected_apps.web import branding


@login_not_required
@require_safe
@cache_control(public=True, max_age=24 * 60 * 60)
def stylesheet(request: HttpRequest) -> HttpResponse:
    if not (color := app_settings().PRODUCT_COLOR):
        raise Http404
    context = {"color": color, "text_color": branding.text_color_on(color)}
    return HttpResponse(render_to_string("connected_apps/colors.css", context), "text/css")
