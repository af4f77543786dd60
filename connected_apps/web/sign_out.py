"""What follows when a Django session ends, by whichever logout view."""

from typing import Any

from django.http import HttpRequest

from connected_apps.adapter import known_session_id
from connected_apps.core.logout import back_channel, member_sessions
from connected_apps.models import MemberSession
from connected_apps.web import serving


def tell_clients(request: HttpRequest, user: Any, **kwargs: Any) -> None:
    if sid := known_session_id(request):
        with serving.serve(request):
            serving.name_actor(f"user:{user.pk}" if user else "anonymous")
            member_sessions.revoke(MemberSession.objects.filter(pk=sid))
            back_channel.sign_out(sid, user)
