from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt

from example_project.demo import sample_data


def sample_app(request: HttpRequest) -> HttpResponse:
    """A public client that runs in the browser. It knows only the issuer and its client_id."""
    context = {"issuer": settings.ISSUER, "client_id": sample_data.SAMPLE_APP_ID}
    return render(request, "demo/sample_app.html", context)


@csrf_exempt  # For response_mode=form_post.
@never_cache
def callback(request: HttpRequest) -> HttpResponse:
    """The redirect URI of the confidential client, for trying the flow by hand."""
    return render(
        request, "demo/callback.html", {"response": (request.POST or request.GET).items()}
    )
