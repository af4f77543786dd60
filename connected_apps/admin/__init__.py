"""The console in Django's admin."""

from django.contrib import admin

from connected_apps import models
from connected_apps.admin import (
    api_keys,
    attributes,
    audit,
    clients,
    grants,
    inspector,
    keys,
    members,
    organizations,
    overview,
    rbac,
    resource_servers,
)
from connected_apps.conf import app_settings
from connected_apps.toolkit.admin import unregister_toolkit_models

__all__ = ["register"]


def register(site: admin.AdminSite) -> None:
    """Add the console to an AdminSite. The default site has it already."""
    site.register(models.ApiKey, api_keys.ApiKeyAdmin)
    site.register(models.AuditEvent, audit.AuditEventAdmin)
    site.register(models.Client, clients.ClientAdmin)
    site.register(models.CustomAttribute, attributes.CustomAttributeAdmin)
    site.register(models.Grant, grants.GrantAdmin)
    site.register(models.Member, members.MemberAdmin)
    site.register(models.Organization, organizations.OrganizationAdmin)
    site.register(models.Overview, overview.OverviewAdmin)
    site.register(models.Resource, rbac.ResourceAdmin)
    site.register(models.ResourceServer, resource_servers.ResourceServerAdmin)
    site.register(models.Role, rbac.PermissionSetAdmin)
    site.register(models.Scope, rbac.PermissionSetAdmin)
    site.register(models.SigningKey, keys.SigningKeyAdmin)
    site.register(models.TokenInspector, inspector.TokenInspectorAdmin)
    if app_settings().HIDE_TOOLKIT_ADMIN:
        unregister_toolkit_models(site)


register(admin.site)
