from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import QuerySet
from django.http import HttpRequest, JsonResponse
from django.utils.http import content_disposition_header
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import attributes, lists
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.core.consent import grants
from connected_apps.core.directory import members
from connected_apps.core.people import erasure, export
from connected_apps.core.people.finding import Person
from connected_apps.models import Grant, Member


class MemberForm(forms.ModelForm):  # type: ignore[type-arg]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        own: Any = self.fields.get("organization_roles")
        if own:
            own.queryset = self.instance.organization.roles.all()

    def _get_validation_exclusions(self) -> set[str]:
        # Read-only fields are left out of uniqueness checks, and ours all involve this one.
        excluded: set[str] = super()._get_validation_exclusions()  # type: ignore[misc]
        return excluded if self.instance._state.adding else excluded - {"organization"}

    def _post_clean(self) -> None:
        address = members.email_held_by(self.instance)
        super()._post_clean()  # type: ignore[misc]
        try:
            if not self.errors:
                members.check_email(self.instance, was=address)
        except ValidationError as error:
            self.add_error(None, error)

    def clean(self) -> Any:
        values = dict(self.instance.custom_attributes)
        for name in self.changed_data:
            if attribute := getattr(self.fields[name], "attribute_name", None):
                values[attribute] = self.cleaned_data.get(name)
        self.instance.custom_attributes = {k: v for k, v in values.items() if v not in (None, "")}
        return super().clean()


def _erasure_warning(member: Member) -> Any:
    person = Person.of(member)
    text = _(
        "This removes the person from these organizations, and ends their access: %(names)s. Their "
        "profile, addresses and reasons are erased, and %(events)d audit events will name nobody. "
        "It cannot be undone. Their user account stays until you delete it."
    )
    names = ", ".join(sorted(person.members.values_list("organization__name", flat=True)))
    return text % {"names": names, "events": person.events.count()}


class MemberAdmin(OperationsAdmin):
    form = MemberForm
    object_panels = "connected_apps/admin/member.html"
    list_display = ["member", "email_address", "organization", "role_names", "status"]
    list_filter = ["status", "roles", lists.by_organization("organization")]
    list_select_related = ()
    ordering = ["-created_at"]
    autocomplete_fields = ["organization"]
    raw_id_fields = ["user"]  # The host's user model may have no admin to search with.
    formfield_overrides = {
        models.ManyToManyField: {"widget": forms.CheckboxSelectMultiple({"class": "ca-choices"})},
        models.TextField: {"widget": forms.Textarea({"rows": 2, "class": "vLargeTextField"})},
    }
    fieldsets = [
        (None, {"fields": ["organization", "user", "status", "roles", "external_id"]}),
        (
            _("Profile"),
            {
                "fields": [
                    "name",
                    ("email", "email_verified"),
                    ("phone_number", "phone_number_verified"),
                ]
            },
        ),
        (
            _("More profile"),
            {
                "classes": ["collapse"],
                "fields": [
                    *("given_name", "middle_name", "family_name", "nickname", "preferred_username"),
                    *("profile", "picture", "website", "gender", "birthdate", "zoneinfo", "locale"),
                ],
            },
        ),
        (
            _("Address"),
            {
                "classes": ["collapse"],
                "fields": ["street_address", "locality", "region", "postal_code", "country"],
            },
        ),
        (
            _("Metadata"),
            {"classes": ["collapse"], "fields": ["trusted_metadata", "untrusted_metadata"]},
        ),
    ]
    update = staticmethod(members.save)
    delete = staticmethod(members.delete)
    fixed_fields = ["organization"]  # Moving a member would move their tokens.
    email_address = lists.column(_("email"), "effective_email")

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        fieldsets: list[Any] = list(self.fieldsets or ())
        if obj and obj.organization.roles.exists():
            fieldsets[0] = None, {"fields": [*fieldsets[0][1]["fields"], "organization_roles"]}
        names = list(attributes.form_fields(obj))
        if names and obj and not self.has_change_permission(request, obj):
            names = ["custom_attributes"]  # Django can show only model fields read-only.
        if names:
            fieldsets.insert(2, (_("Custom attributes"), {"fields": names}))
        return fieldsets

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any
    ) -> Any:
        form = type("MemberForm", (self.form,), attributes.form_fields(obj))
        return super().get_form(request, obj, change, **{**kwargs, "form": form})

    def changed_values(self, obj: Member, form: Any) -> dict[str, Any]:
        values = super().changed_values(obj, form)
        if any(hasattr(form.fields[name], "attribute_name") for name in form.changed_data):
            values["custom_attributes"] = obj.custom_attributes
        return values

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return (
            super()
            .get_queryset(request)
            .prefetch_related("organization", "user", "roles", "organization_roles")
        )

    def get_search_fields(self, request: HttpRequest) -> list[str]:
        user = get_user_model()
        wanted = {user.USERNAME_FIELD, user.get_email_field_name()}
        of_user = [f"user__{field.name}" for field in user._meta.fields if field.name in wanted]
        return ["name", "email", "id__exact", "external_id__exact", *of_user]

    @admin.display(description=_("member"))
    def member(self, member: Member) -> str:
        return str(member)

    @admin.display(description=_("roles"))
    def role_names(self, member: Member) -> str:
        return ", ".join(map(str, (*member.roles.all(), *member.organization_roles.all())))

    def object_context(self, request: HttpRequest, obj: Member) -> dict[str, Any]:
        grant_admin: Any = self.admin_site.get_model_admin(Grant)
        live = grants.live().filter(member=obj).select_related("client").order_by("client__name")
        connections = [(grant, grant_admin.buttons(request, grant)) for grant in live]
        return super().object_context(request, obj) | {"connections": connections}

    @operation("export_person", _("Export their data"), is_in_history=False)
    def export(self, request: HttpRequest, member: Member) -> Any:
        readable = {"indent": 2, "ensure_ascii": False}
        response = JsonResponse(export.export(Person.of(member)), json_dumps_params=readable)
        response["Content-Disposition"] = content_disposition_header(True, f"{member.pk}.json")
        return response

    @operation(
        "erase_person",
        _("Erase their data"),
        warning=_erasure_warning,
        is_final=True,
        rests_on=lambda member: [
            str(member.user_id),
            member.user and sorted(member.user.connected_apps_members.values_list("pk")),
        ],
        is_in_history=False,
    )
    def erase(self, request: HttpRequest, member: Member) -> Any:
        erased = erasure.erase(Person.of(member))
        if erased.namesakes:
            text = _("These members have the same email and no user, and were not erased: %s.")
            self.message_user(request, text % ", ".join(erased.namesakes), messages.WARNING)
        return _("Their data is erased. The audit log now calls them %s.") % erased.name
