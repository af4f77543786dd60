"""System checks. docs/settings.md lists them."""

from django.core.checks import Tags, register

from connected_apps.checks import host, settings

register(settings.check_settings, "connected_apps")
register(host.check_installation, "connected_apps")
register(host.check_default_permissions, "connected_apps", Tags.security)
register(host.check_routes, "connected_apps", Tags.urls)
register(host.check_login_page, "connected_apps", Tags.urls)
register(host.check_signup_page, "connected_apps", Tags.urls)
register(host.check_cache, "connected_apps", Tags.caches, deploy=True)
register(host.check_signing_keys, "connected_apps", Tags.database)
