from django.contrib import admin
from django.contrib.auth.views import LogoutView
from django.urls import include, path

from example_project.demo import views as demo
from example_project.documents.folders import FolderList
from example_project.documents.views import (
    DocumentDetail,
    DocumentList,
    count_documents,
    describe_caller,
)

urlpatterns = [
    path("", include("connected_apps.urls")),
    path("api/documents/", DocumentList.as_view()),
    path("api/documents/<int:pk>/", DocumentDetail.as_view()),
    path("api/documents/count", count_documents),
    path("api/folders/", FolderList.as_view()),
    path("api/caller", describe_caller),
    path("accounts/login/", demo.sign_in, name="login"),
    path("accounts/logout/", LogoutView.as_view(), name="logout"),
    path("admin/", admin.site.urls),
    path("", demo.sample_app, name="home"),
    path("callback", demo.callback),
]
