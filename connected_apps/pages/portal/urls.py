from django.urls import path

from connected_apps.pages.portal import (
    activity,
    apps,
    issuers,
    members,
    picks,
    policy,
    requests,
    service_accounts,
    tokens,
)

urlpatterns = [
    path("", apps.AppsPage.as_view(), name="portal"),
    path("apps/<str:client_id>/", apps.AppPage.as_view(), name="portal-app"),
    path("apps/<str:client_id>/reach/", picks.PicksPage.as_view(), name="portal-app-picks"),
    path("members/", members.MembersPage.as_view(), name="portal-members"),
    path("members/<str:member_id>/", members.MemberPage.as_view(), name="portal-member"),
    path("tokens/", tokens.TokensPage.as_view(), name="portal-tokens"),
    path(
        "service-accounts/", service_accounts.AccountsPage.as_view(), name="portal-service-accounts"
    ),
    path(
        "service-accounts/<str:service_account_id>/",
        service_accounts.AccountPage.as_view(),
        name="portal-service-account",
    ),
    path("policy/", policy.PolicyPage.as_view(), name="portal-policy"),
    path("requests/", requests.RequestsPage.as_view(), name="portal-requests"),
    path("activity/", activity.ActivityPage.as_view(), name="portal-activity"),
    path("identity-providers/", issuers.IssuersPage.as_view(), name="portal-issuers"),
    path(
        "identity-providers/<str:trusted_issuer_id>/",
        issuers.IssuerPage.as_view(),
        name="portal-issuer",
    ),
]
