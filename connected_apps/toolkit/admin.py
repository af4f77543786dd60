from importlib import import_module

from django.contrib.admin import AdminSite
from oauth2_provider import models


def unregister_toolkit_models(site: AdminSite) -> None:
    import_module("oauth2_provider.admin")  # Or it would register them after this.
    for name in ("application", "access_token", "refresh_token", "id_token", "grant"):
        model = getattr(models, f"get_{name}_model")()
        if site.is_registered(model):
            site.unregister(model)
