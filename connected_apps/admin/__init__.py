"""The console in Django's admin."""

from django.contrib import admin
from django.db.models import Model

from connected_apps import models
from connected_apps.admin import (
    api_keys,
    app_reviews,
    approvals,
    attributes,
    audit,
    clients,
    governance,
    grants,
    inspector,
    keys,
    members,
    menu,
    organizations,
    overview,
    personal_tokens,
    rbac,
    resource_servers,
    sessions,
    themes,
    trusted_issuers,
    webhooks,
)
from connected_apps.conf import app_settings
from connected_apps.toolkit.admin import unregister_toolkit_models

__all__ = ["register"]

_ADMINS: dict[type[Model], type] = {
    models.AccessRequest: governance.AccessRequestAdmin,
    models.AppReview: app_reviews.AppReviewAdmin,
    models.AppRule: governance.AppRuleAdmin,
    models.OrganizationRole: governance.OrganizationRoleAdmin,
    models.ApiKey: api_keys.ApiKeyAdmin,
    models.Approval: approvals.ApprovalAdmin,
    models.AuditEvent: audit.AuditEventAdmin,
    models.Client: clients.ClientAdmin,
    models.CustomAttribute: attributes.CustomAttributeAdmin,
    models.Delivery: webhooks.DeliveryAdmin,
    models.Grant: grants.GrantAdmin,
    models.LinkedSubject: trusted_issuers.LinkedSubjectAdmin,
    models.Member: members.MemberAdmin,
    models.MemberSession: sessions.MemberSessionAdmin,
    models.Organization: organizations.OrganizationAdmin,
    models.Overview: overview.OverviewAdmin,
    models.PersonalToken: personal_tokens.PersonalTokenAdmin,
    models.ServiceAccount: personal_tokens.ServiceAccountAdmin,
    models.Resource: rbac.ResourceAdmin,
    models.ResourceServer: resource_servers.ResourceServerAdmin,
    models.Role: rbac.PermissionSetAdmin,
    models.Scope: rbac.ScopeAdmin,
    models.SigningKey: keys.SigningKeyAdmin,
    models.TokenInspector: inspector.TokenInspectorAdmin,
    models.TrustedIssuer: trusted_issuers.TrustedIssuerAdmin,
    models.WebhookEndpoint: webhooks.WebhookEndpointAdmin,
}


def register(site: admin.AdminSite | None = None, base: type | None = None) -> None:
    """Put the console on an AdminSite, by default Django's, in place of any that it has.

    Each of the console's ModelAdmins inherits from `base`, and from what the theme needs.
    """
    site = site or admin.site
    for model, ours in _ADMINS.items():
        if site.is_registered(model):
            site.unregister(model)
        site.register(model, _inheriting(ours, base))
    menu.arrange(site)
    if app_settings().HIDE_TOOLKIT_ADMIN:
        unregister_toolkit_models(site)


def _inheriting(ours: type, base: type | None) -> type:
    """Ours comes first, so that no base takes a save or a deletion around core/."""
    bases = [ours]
    for each in filter(None, [base, *themes.bases()]):
        if not any(issubclass(earlier, each) for earlier in bases):
            bases.append(each)
    return type(ours.__name__, tuple(bases), {"__module__": ours.__module__}) if bases[1:] else ours


register()
