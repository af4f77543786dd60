import json
import re

from django import forms
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.base import SinglePageAdmin
from connected_apps.core.tokens import diagnosis
from connected_apps.formats import limits


class TokenForm(forms.Form):
    token = forms.CharField(max_length=limits.TOKEN_LENGTH)

    def clean_token(self) -> str:
        """It may come with its header, in quotes, or wrapped by a terminal."""
        bare = re.sub(r"(?i)^\W*(authorization:\s*)?bearer\s", "", self.cleaned_data["token"])
        return re.sub(r"[\s\"'\ufeff]", "", bare)


class TokenInspectorAdmin(SinglePageAdmin):
    def show(self, request: HttpRequest) -> TemplateResponse:
        form = TokenForm(request.POST if request.method == "POST" else None)
        finding = diagnosis.diagnose(form.cleaned_data["token"]) if form.is_valid() else None
        claims = json.dumps(finding.claims, indent=2, ensure_ascii=False) if finding else ""
        return self.page(
            request,
            "inspector",
            title=_("Token inspector"),
            errors=form.errors.get("token"),
            finding=finding,
            claims=claims.encode(errors="backslashreplace").decode(),  # It may be anyone's JWT.
        )
