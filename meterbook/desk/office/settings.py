import io
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.contrib.auth.models import Group, User
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from PIL import Image
from unfold.admin import ModelAdmin
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget, UnfoldBooleanWidget

from office import audit
from office.admin_base import Listing, RecordAdmin, RecordForm, column
from office.models import AuditEvent, CustomerClass, Delegation, Holiday, Job, Layout, Utility
from office.pages import Badge, Link

LOGO_PIXELS = 300


class UtilityForm(RecordForm):
    new_logo = forms.ImageField(label="Logo", required=False, help_text="A PNG or JPEG; a square one fits best.")
    remove_logo = forms.BooleanField(label="Remove the logo", required=False, widget=UnfoldBooleanWidget)

    def clean_address(self) -> str:
        lines = self.cleaned_data["address"].splitlines()
        if len(lines) > 3 or any(len(line) > 48 for line in lines):
            raise forms.ValidationError("The envelope's window shows three lines of up to 48 characters.")
        return "\n".join(lines)

    def clean_new_logo(self) -> bytes:
        if not (upload := self.cleaned_data["new_logo"]):
            return b""
        try:
            image = Image.open(upload, formats=["PNG", "JPEG", "GIF"]).convert("RGBA")
        except (OSError, ValueError, Image.DecompressionBombError):
            raise forms.ValidationError("This is not a PNG or JPEG that can be read.") from None
        image.thumbnail((LOGO_PIXELS, LOGO_PIXELS))
        image.save(png := io.BytesIO(), "PNG")
        return png.getvalue()

    def save(self, commit: bool = True) -> Any:
        if self.cleaned_data["new_logo"] or self.cleaned_data["remove_logo"]:
            self.instance.logo = self.cleaned_data["new_logo"]
        return super().save(commit)


@admin.register(Utility)
class UtilityAdmin(RecordAdmin):
    form = UtilityForm

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        logo = ["new_logo", "remove_logo"] if self.has_change_permission(request) else []
        groups = {
            "The utility": ["name", "address", "phone", *logo, "time_zone", "fiscal_year_start"],
            "On the bill": ["bill_message", "dispute_text", "due_days", "late_rate", "prorate"],
            "Unusual use": ["hold_ratio", "hold_floor", "high_ratio", "low_ratio"],
            "Collections": ["notice_days", "notice_floor", "hearing_text"],
            "Fees": ["returned_fee", "disconnect_fee", "reconnect_fee"],
            "Controls": ["sign_off_after", *(["why"] if logo else [])],
        }
        return [(title, {"fields": fields}) for title, fields in groups.items()]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not self.has_view_permission(request):
            return super().changelist_view(request)
        return HttpResponseRedirect(reverse("admin:office_utility_change", args=[1]))

    def home_of(self, record: Any) -> Link:
        return Link("", "index")


@admin.register(Holiday)
class HolidayAdmin(RecordAdmin):
    about = "A due date that falls on one of these, or on a weekend, moves to the next workday."
    list_display = ["date", "name"]
    date_hierarchy = "date"


@admin.register(CustomerClass)
class CustomerClassAdmin(RecordAdmin):
    about = "Taxes and a schedule's eligibility go by these."
    list_display = ["name", "code"]
    fixed_once_saved = ["code"]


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


@admin.register(AuditEvent)
class AuditEventAdmin(Listing):
    about = "Every change, with who made it and why. The database refuses to alter these rows."
    list_display = [
        column("When", lambda event: event.at, "id"),
        column("Who", lambda event: audit.name_of(event.user)),
        "action",
        "subject",
        column("Before and after", lambda event: audit.changes_text(event)[:400]),
        "reason",
    ]
    list_display_links = None
    list_select_related = ["user"]
    list_filter = ["user"]
    search_fields = ["action", "subject", "reason"]
    fields = ["at", "user", "action", "subject", "reason"]


def job_badge(job: Job) -> Badge:
    return (
        Badge("Failed", "bad") if job.failed else Badge("Done", "good") if job.finished_at else Badge("Running", "info")
    )


@admin.register(Job)
class JobAdmin(Listing):
    about = "Imports, runs and printing go on after their page is closed. Their files are kept for 30 days."
    list_display = [
        "title",
        column("Started", lambda job: job.started_at, "id"),
        column("By", lambda job: audit.name_of(job.user)),
        column("State", job_badge),
        "message",
    ]
    list_select_related = ["user"]


@admin.register(Layout)
class LayoutAdmin(RecordAdmin):
    about = "A layout is made when an upload's columns are not recognized, and is then used on its own."
    list_display = ["name", "kind", column("Columns", lambda one: [f"{k} ← {v}" for k, v in one.columns.items()])]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False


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
