from django.apps import apps
from django.contrib.admin import AdminSite


def unregister_toolkit_models(site: AdminSite) -> None:
    if not apps.is_installed("oauth2_provider"):
        return
    # Its admin module is imported now, or it would register the models after this.
    from oauth2_provider import admin, models  # noqa: F401

    for name in ("application", "access_token", "refresh_token", "id_token", "grant"):
        model = getattr(models, f"get_{name}_model")()
        if site.is_registered(model):
            site.unregister(model)
