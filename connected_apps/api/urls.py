from django.urls import include, path, re_path

from connected_apps.api import (
    approvals,
    authorize,
    connected_apps,
    developers,
    find,
    governance,
    grants,
    machine_clients,
    members,
    organizations,
    personal_tokens,
    rbac,
    secret_rotation,
    service_accounts,
    sessions,
    trusted_issuers,
    webhooks,
)
from connected_apps.api.base import UnknownRoute

apps = [
    path("search", connected_apps.Search.as_view()),
    path("<str:client_id>", connected_apps.Detail.as_view()),
    path("<str:client_id>/grants/revoke", connected_apps.RevokeGrants.as_view()),
    path("<str:client_id>/owner", developers.SetOwner.as_view()),
    path("<str:client_id>/verification", developers.SetVerified.as_view()),
    *secret_rotation.routes(find.connected_app, "connected_app", connected_apps.OneConnectedApp),
]
machines = [
    path("search", machine_clients.Search.as_view()),
    path("<str:client_id>", machine_clients.Detail.as_view()),
    *secret_rotation.routes(find.machine_client, "m2m_client", machine_clients.OneMachineClient),
]
in_organization = [
    path("connected_apps", grants.OrganizationApps.as_view()),
    path("connected_apps/<str:connected_app_id>", grants.OrganizationApp.as_view()),
    path("trusted_issuers", trusted_issuers.Issuers.as_view()),
    path("trusted_issuers/<str:trusted_issuer_id>", trusted_issuers.Detail.as_view()),
    path(
        "trusted_issuers/<str:trusted_issuer_id>/members/<str:member_id>",
        trusted_issuers.Link.as_view(),
    ),
    path("connected_apps/<str:connected_app_id>/revoke", governance.Disconnect.as_view()),
    path("owned_apps", developers.Apps.as_view()),
    path("owned_apps/<str:client_id>", developers.Detail.as_view()),
    path("owned_apps/<str:client_id>/submit", developers.Submit.as_view()),
    path("owned_apps/<str:client_id>/withdraw", developers.Withdraw.as_view()),
    path("app_rules", governance.Rules.as_view()),
    path("app_rules/<str:client_id>", governance.OneRule.as_view()),
    path("policy_preview", governance.Preview.as_view()),
    path("access_requests", governance.Requests.as_view()),
    path("access_requests/<str:access_request_id>/approve", governance.Approve.as_view()),
    path("access_requests/<str:access_request_id>/decline", governance.Decline.as_view()),
    path("activity", governance.Activity.as_view()),
    path("personal_tokens", personal_tokens.InOrganization.as_view()),
    path("personal_token_policy", personal_tokens.Policy.as_view()),
    path("members/<str:member_id>/personal_tokens", personal_tokens.Tokens.as_view()),
    path(
        "members/<str:member_id>/personal_tokens/<str:personal_token_id>",
        personal_tokens.Revoke.as_view(),
    ),
    path(
        "members/<str:member_id>/personal_tokens/<str:personal_token_id>/replace",
        personal_tokens.Replace.as_view(),
    ),
    path(
        "members/<str:member_id>/personal_tokens/<str:personal_token_id>/authorization_details",
        personal_tokens.Pick.as_view(),
    ),
    path("service_accounts", service_accounts.Accounts.as_view()),
    path("service_accounts/<str:service_account_id>", service_accounts.Detail.as_view()),
    path("service_accounts/<str:service_account_id>/keys", personal_tokens.Tokens.as_view()),
    path(
        "service_accounts/<str:service_account_id>/keys/<str:personal_token_id>",
        personal_tokens.Revoke.as_view(),
    ),
    path(
        "service_accounts/<str:service_account_id>/keys/<str:personal_token_id>/replace",
        personal_tokens.Replace.as_view(),
    ),
    path("external_id", organizations.ExternalId.as_view()),
    path("metrics", organizations.GetMetrics.as_view()),
    path("members/<str:member_id>/external_id", members.ExternalId.as_view()),
    path("member", members.Get.as_view()),
    path("members", members.Create.as_view()),
    path("members/<str:member_id>", members.Detail.as_view()),
    path("members/<str:member_id>/reactivate", members.Reactivate.as_view()),
    path("members/<str:member_id>/approvals", approvals.Waiting.as_view()),
    path("members/<str:member_id>/approvals/<str:approval_id>/deny", approvals.Deny.as_view()),
    path(
        "members/<str:member_id>/connected_apps/<str:connected_app_id>/ask_scopes",
        grants.Ask.as_view(),
    ),
    path("members/<str:member_id>/connected_apps", grants.MemberApps.as_view()),
    path(
        "members/<str:member_id>/connected_apps/<str:connected_app_id>/revoke",
        grants.Revoke.as_view(),
    ),
    path(
        "members/<str:member_id>/connected_apps/<str:connected_app_id>/authorization_details",
        grants.Pick.as_view(),
    ),
]

urlpatterns = [
    path("connected_apps/clients", connected_apps.Create.as_view()),
    path("connected_apps/clients/", include(apps)),
    path("connected_apps/reviews", developers.Reviews.as_view()),
    path("connected_apps/reviews/<str:app_review_id>/publish", developers.Publish.as_view()),
    path("connected_apps/reviews/<str:app_review_id>/send_back", developers.SendBack.as_view()),
    path("connected_apps/webhooks", webhooks.Webhooks.as_view()),
    path("connected_apps/webhooks/<str:webhook_id>", webhooks.Detail.as_view()),
    path("connected_apps/webhooks/<str:webhook_id>/secret/rotate", webhooks.RotateSecret.as_view()),
    path("connected_apps/webhooks/<str:webhook_id>/test", webhooks.SendTest.as_view()),
    path("connected_apps/deliveries", webhooks.Deliveries.as_view()),
    path("connected_apps/deliveries/<str:delivery_id>/resend", webhooks.Resend.as_view()),
    path("b2b/sessions/exchange_access_token", sessions.Exchange.as_view()),
    path("b2b/sessions/authenticate", sessions.Authenticate.as_view()),
    path("b2b/sessions/revoke", sessions.Revoke.as_view()),
    path("m2m/clients", machine_clients.Create.as_view()),
    path("m2m/clients/", include(machines)),
    path("b2b/idp/oauth/authorize/start", authorize.Start.as_view()),
    path("b2b/idp/oauth/authorize", authorize.Submit.as_view()),
    path("b2b/rbac/policy", rbac.GetPolicy.as_view()),
    path("b2b/rbac/organizations/<str:organization_id>", rbac.OrganizationRoles.as_view()),
    path("b2b/organizations", organizations.Create.as_view()),
    path("b2b/organizations/search", organizations.Search.as_view()),
    path("b2b/organizations/members/search", members.Search.as_view()),
    path(
        "b2b/organizations/members/dangerously_get/<str:member_id>", members.GetAnywhere.as_view()
    ),
    path("b2b/organizations/<str:organization_id>", organizations.Detail.as_view()),
    path("b2b/organizations/<str:organization_id>/", include(in_organization)),
    # So that the SDK's other calls fail with an error that it can read.
    re_path(r"^(?:b2b|m2m|connected_apps)/", UnknownRoute.as_view()),
]
