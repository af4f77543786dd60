import json
from contextlib import suppress

from django import forms
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.base import SinglePageAdmin
from connected_apps.core.events import context
from connected_apps.core.flows import dry_runs, jwt_bearer
from connected_apps.core.tokens import diagnosis
from connected_apps.formats import jwts, limits, pasted
from connected_apps.formats.public_keys import Invalid
from connected_apps.picking import in_numbers


class TokenForm(forms.Form):
    token = forms.CharField(max_length=limits.TOKEN_LENGTH)

    def clean_token(self) -> str:
        try:
            return pasted.token(self.cleaned_data["token"])
        except pasted.Unreadable as fault:
            raise forms.ValidationError(str(fault)) from None


def _is_assertion(token: str) -> bool:
    with suppress(Invalid):
        jwt = jwts.read(token)
        return jwt.typ == jwt_bearer.TYP or (
            "client_id" in jwt.claims and jwt.claims.get("aud") == context.issuer()
        )
    return False


class TokenInspectorAdmin(SinglePageAdmin):
    def show(self, request: HttpRequest) -> TemplateResponse:
        form = TokenForm(request.POST if request.method == "POST" else None)
        found = diagnosis.diagnose(form.cleaned_data["token"]) if form.is_valid() else None
        if found and _is_assertion(token := form.cleaned_data["token"]):
            found = dry_runs.of_assertion(token, found)
        claims = json.dumps(found.claims, indent=2, ensure_ascii=False) if found else ""
        return self.page(
            request,
            "inspector",
            title=_("Token inspector"),
            errors=form.errors.get("token"),
            diagnosis=found,
            picks=found and found.access and found.access.picks and in_numbers(found.access.picks),
            exchanges=found and dry_runs.exchanges(found),
            claims=claims.encode(errors="backslashreplace").decode(),  # It may be anyone's JWT.
        )
