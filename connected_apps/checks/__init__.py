"""System checks. docs/settings.md lists them."""

from django.core.checks import Tags, register

from connected_apps.checks import host, limits, policy, settings, views

register(settings.check_settings, "connected_apps")
register(host.check_installation, "connected_apps")
register(host.check_default_permissions, "connected_apps", Tags.security)
register(host.check_routes, "connected_apps", Tags.urls)
register(host.check_middleware, "connected_apps")
register(host.check_login_page, "connected_apps", Tags.urls)
register(host.check_named_pages, "connected_apps", Tags.urls)
register(host.check_logo, "connected_apps", Tags.staticfiles)
register(host.check_cache, "connected_apps", Tags.caches, deploy=True)
register(host.check_signing_keys, "connected_apps", Tags.database)
register(policy.check_default_role, "connected_apps", Tags.database)
register(views.check_step_up, "connected_apps", Tags.urls)
register(views.check_permissions, "connected_apps", Tags.security, Tags.urls)
register(views.check_decorated_methods, "connected_apps", Tags.urls)
register(views.check_against_policy, "connected_apps", Tags.database)
register(limits.check_limits, "connected_apps", Tags.security, Tags.urls)
