from dataclasses import replace

from connected_apps.adapter import Adapter


class PasswordAdapter(Adapter):
    """Says how the member signed in. The example knows only one way."""

    acr_values = ("urn:example:password",)

    def get_authentication(self, request, acr_values):
        return replace(super().get_authentication(request, acr_values), acr=self.acr_values[0])
