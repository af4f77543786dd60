from django.urls import path

from connected_apps.pages.developer import views

urlpatterns = [
    path("", views.AppsPage.as_view(), name="developer"),
    path("<str:client_id>/", views.AppPage.as_view(), name="developer-app"),
    path("<str:client_id>/try/", views.TrialPage.as_view(), name="developer-trial"),
]
