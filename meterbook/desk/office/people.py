"""Logins and their roles."""

from typing import Any

from allauth.mfa.models import Authenticator
from django import forms
from django.contrib import admin, messages
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.contrib.auth.models import Group, User
from django.db.models import Exists, OuterRef, Q
from django.http import HttpRequest, HttpResponseRedirect
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from meterbook.desk.office.people_steps import ask_to_let_back_in
from meterbook.people import confirming, logins
from meterbook.signing_in import factors, lockouts
from office import audit
from office.admin_base import BaseAdmin, column
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.forms import STALE, fingerprint
from office.pages import Badge, Button, Link, Notice, go, show

admin.site.unregister([User, Group])


def _own_address(address: str, person: User) -> str:
    """Single sign-on opens neither of two logins that share an address."""
    sharing = User.objects.filter(Q(email__iexact=address) | Q(username__iexact=address)).exclude(pk=person.pk)
    if address and address != person.email and (other := sharing.first()):
        raise forms.ValidationError(f"The login {other} already has this address.")
    return address


class NewPersonForm(UserCreationForm):
    def clean_username(self) -> str:
        return _own_address(super().clean_username() or "", self.instance)

    def clean_email(self) -> str:
        return _own_address(self.cleaned_data["email"], self.instance)


class PersonForm(UserChangeForm):
    actor: User

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.initial["is_active"] = confirming.can_sign_in(self.instance)
        self.current = fingerprint(audit.snapshot(self.instance))
        self.seen = self.data.get("seen") or self.current
        if "is_active" in self.fields:
            self.fields["password"].widget.template_name = "admin/auth/user/password_link.html"  # and not its hash
            self.fields["password"].help_text = "For a signer, an officer confirms it."
            self.fields["email"].help_text = "Single sign-on goes by it. For a signer, an officer confirms it."
            self.fields["is_active"].help_text = "Turn this off to shut someone out at once."
            self.fields["groups"].help_text = (
                "Nobody changes their own roles."
                if self.instance == self.actor
                else "Giving or taking a role that signs waits for another officer to confirm it."
            )

    def clean_email(self) -> str:
        if "email" not in self.data:  # a form from before there was this field
            return self.instance.email
        return _own_address(self.cleaned_data["email"], self.instance)

    def wanted(self) -> logins.Wanted:
        given = self.cleaned_data
        names = given["username"], given["first_name"], given["last_name"], given["email"]
        return logins.Wanted(*names, can_sign_in=given["is_active"], roles=set(given["groups"]))

    def clean(self) -> dict[str, Any] | None:
        if self.seen != self.current:
            raise forms.ValidationError(STALE)
        if not self.errors:
            try:
                logins.check_change(self.instance, self.wanted(), self.actor, today())
            except Refusal as refusal:
                raise forms.ValidationError(str(refusal)) from None
        return super().clean()


def _state(person: User) -> Badge | Link:
    if confirming.is_locked(person):
        return Link("Locked, to be confirmed", "person_locked", (person.pk,))
    return Badge("Active", "good") if person.is_active else Badge("Inactive")


def _roles(person: User) -> list[object]:
    return ["Superuser", *person.groups.all()] if person.is_superuser else list(person.groups.all())


def _password_warning(person: User) -> Notice:
    text = (
        f"A new password locks this login until another officer confirms that {audit.name_of(person)} wanted it. "
        "Saving it asks them, under Approvals."
    )
    if not lockouts.lockouts_of(person.username):
        return Notice(text, "warn")
    lift = Link("Lift the lockout instead", "sign_in_help", (person.pk,))
    return Notice(f"{text} If they still know their password, nobody need confirm anything.", "warn", lift)


@admin.register(User)
class UserAdmin(DjangoUserAdmin, BaseAdmin):
    """Roles are all that can be granted here: no single permissions, and no superuser."""

    form, add_form, change_password_form = PersonForm, NewPersonForm, AdminPasswordChangeForm
    change_form_before_template: Any = "admin/record_top.html"
    change_user_password_template = "admin/auth/user/set_password.html"
    buttons = [Button("Designees", "office_delegation_changelist")]
    list_display = [
        "username",
        "first_name",
        "last_name",
        column("Roles", _roles),
        column("State", _state),
        column("Second factor", lambda person: Badge("On", "good") if person.has_app else Badge("None"), "has_app"),
        column("Last signed in", lambda person: person.last_login, "last_login"),
    ]
    list_filter = ["groups", "is_active"]
    filter_horizontal = ()
    fieldsets = [
        (None, {"fields": ["username", "password", "first_name", "last_name", "email", "is_active", "groups"]})
    ]
    add_fieldsets = [
        (None, {"fields": ["username", "first_name", "last_name", "email", "password1", "password2", "groups"]})
    ]

    def get_queryset(self, request: Any) -> Any:
        apps = Authenticator.objects.filter(user=OuterRef("pk"), type=factors.APP)
        return super().get_queryset(request).prefetch_related("groups").annotate(has_app=Exists(apps))

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj and not self.has_change_permission(request, obj):
            return [
                (None, {"fields": ["username", "first_name", "last_name", "email", "roles", "state", "last_login"]})
            ]
        return super().get_fieldsets(request, obj)

    def roles(self, person: User) -> str:
        return ", ".join(map(str, _roles(person)))

    def state(self, person: User) -> object:
        return _state(person).text

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ["roles", "state"]

    def get_form(self, request: Any, obj: Any = None, **options: Any) -> Any:  # type: ignore[override]
        form = super().get_form(request, obj, **options)  # a new class for each request
        form.actor = request.user  # type: ignore[attr-defined]
        return form

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        widget = UnfoldAdminCheckboxSelectMultipleWidget
        return db_field.formfield(widget=widget, label="Roles", help_text="", queryset=Group.objects.order_by("name"))

    def has_change_permission(self, request: Any, obj: Any = None) -> bool:
        is_out_of_reach = obj is not None and obj.is_superuser and not request.user.is_superuser
        return super().has_change_permission(request, obj) and not is_out_of_reach

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        return super().changelist_view(request, {"title": "People"} | (extra_context or {}))

    def changeform_view(self, request: HttpRequest, *args: Any, **options: Any) -> Any:
        if request.method != "POST":
            return super().changeform_view(request, *args, **options)
        with locked():
            return super().changeform_view(request, *args, **options)

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        if not change:
            obj.is_staff = True
            obj.save()
            return
        if not logins.change(User.objects.get(pk=obj.pk), form.wanted(), request.user, today()):
            messages.warning(request, "The login is shut. Its roles, username and e-mail address are as they were.")
        obj.refresh_from_db()

    def save_related(self, request: Any, form: Any, formsets: Any, change: bool) -> None:
        if not change:
            person = form.instance
            person.held_back = logins.give_first_roles(person, form.cleaned_data["groups"], request.user, today())

    def response_add(self, request: Any, obj: Any, post_url_continue: str | None = None) -> Any:
        if not obj.held_back:
            return super().response_add(request, obj, post_url_continue)
        messages.success(request, f"The login {obj} is made. One step is left.")
        chosen = ",".join(str(role.pk) for role in obj.held_back)
        return HttpResponseRedirect(Link("", "person_roles", (obj.pk,), {"give": chosen}).url)

    def response_change(self, request: Any, obj: Any) -> Any:
        if confirming.is_locked(obj) and obj != request.user:
            return go(request, "person_locked", obj.pk)
        return super().response_change(request, obj)

    def user_change_password(self, request: Any, id: str, form_url: str = "") -> Any:
        person = self.get_object(request, id)
        if person is None or not self.has_change_permission(request, person):
            return super().user_change_password(request, id, form_url)
        with locked():
            try:
                logins.check_may_set_password(person, request.user, today())
            except Refusal as refusal:
                return show(request, "This cannot be done", [Notice(str(refusal), "bad")], status=409)
            is_confirmed, old = logins.password_is_confirmed(person, request.user, today()), person.password
            response: Any = super().user_change_password(request, id, form_url)
            person.refresh_from_db()
            was_set = person.password != old
            if was_set and is_confirmed:
                ask_to_let_back_in(person, request.user, today())
        if is_confirmed and hasattr(response, "context_data"):
            response.context_data["warning"] = _password_warning(person)
        return go(request, "person_locked", person.pk) if was_set and confirming.is_locked(person) else response

    def log_change(self, request: Any, obj: Any, message: Any) -> Any:
        if request.resolver_match.url_name == "auth_user_password_change":
            logins.note_password_set(obj, request.user, today())
        return super().log_change(request, obj, message)
