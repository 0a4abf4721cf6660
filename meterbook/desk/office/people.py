"""Logins, their roles, and officers' designees."""

from typing import Any

from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.contrib.auth.models import Group, User
from django.http import HttpRequest
from unfold.admin import ModelAdmin
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from office import audit
from office.admin_base import RecordAdmin, column
from office.models import Delegation


@admin.register(Delegation)
class DelegationAdmin(RecordAdmin):
    about = "A designee signs for an officer between these dates, wherever the ordinance says “or designee”."
    list_display = ["designee", "role", "officer", "starts", "ends"]
    list_select_related = ["designee", "role", "officer"]
    fields = ["role", "designee", "starts", "ends"]
    fixed_once_saved = ["role", "designee", "starts"]

    def formfield_for_foreignkey(self, db_field: Any, request: Any, **options: Any) -> Any:
        if db_field.name == "role":
            options["queryset"] = request.user.groups.filter(permissions__codename="decide_request")
        else:
            able = User.objects.filter(is_active=True, groups__permissions__codename="add_request")  # not an auditor
            options["queryset"] = able.exclude(pk=request.user.pk).distinct()
        return super().formfield_for_foreignkey(db_field, request, **options)

    def has_change_permission(self, request: Any, obj: Any = None) -> bool:
        return super().has_change_permission(request, obj) and (obj is None or obj.officer == request.user)

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        obj.officer = request.user
        obj.save()


admin.site.unregister([User, Group])


@admin.register(User)
class UserAdmin(DjangoUserAdmin, ModelAdmin):
    """Roles are all that can be granted here: no single permissions, and no superuser."""

    form, add_form, change_password_form = UserChangeForm, UserCreationForm, AdminPasswordChangeForm
    list_display = [
        "username",
        "first_name",
        "last_name",
        column("Roles", lambda user: list(user.groups.all())),
        "is_active",
    ]
    list_filter = ["groups", "is_active"]
    filter_horizontal = ()
    actions = None
    fieldsets = [(None, {"fields": ["username", "password", "first_name", "last_name", "is_active", "groups"]})]
    add_fieldsets = [(None, {"fields": ["username", "first_name", "last_name", "password1", "password2", "groups"]})]

    def get_queryset(self, request: Any) -> Any:
        users = super().get_queryset(request).prefetch_related("groups")
        return users if request.user.is_superuser else users.filter(is_superuser=False)

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        return db_field.formfield(widget=UnfoldAdminCheckboxSelectMultipleWidget, label="Roles", help_text="")

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        form.before = audit.snapshot(User.objects.get(pk=obj.pk)) if change else {}
        obj.is_staff = True
        obj.save()

    def save_related(self, request: Any, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        action = "Changed user" if change else "Added user"
        audit.record(request.user, action, form.instance, before=form.before, after=audit.snapshot(form.instance))

    def log_change(self, request: Any, obj: Any, message: Any) -> Any:
        if request.resolver_match.url_name == "auth_user_password_change":
            audit.record(request.user, "Set a user's password", obj)
        return super().log_change(request, obj, message)
