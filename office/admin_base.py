"""The two kinds of model admin: records that people edit, and lists of what only an action may write."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

from django import forms
from django.contrib.admin.views.main import PAGE_VAR, SEARCH_VAR
from django.db import models
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils.html import format_html
from unfold.admin import ModelAdmin
from unfold.widgets import UnfoldAdminTextInputWidget

from office import audit
from office.database import locked
from office.forms import STALE, AttachmentField, DateField, DateWidget, fingerprint
from office.pages import Badge, Button, Link
from office.pages.blocks import cell_text, is_numeric
from office.paging import LongListPaginator

MOST_COUNTED, MOST_COUNTED_IN_A_SEARCH = 25_000, 1000

RECORD_ID = re.compile(r"[0-9]{1,18}")


def column(title: str, value: Any, order: str | None = None) -> Any:
    """A list column from a function of the row, which returns any cell that a page's table can show."""

    def shown(record: Any) -> str:
        cell = value(record)
        if isinstance(cell, Badge):
            return format_html('<span class="mb-badge {}">{}</span>', cell.tone, cell.text)
        if isinstance(cell, Link):
            return format_html('<a href="{}" class="mb-link">{}</a>', cell.url, cell_text(cell))
        return (
            format_html('<span class="mb-figure">{}</span>', cell_text(cell)) if is_numeric(cell) else cell_text(cell)
        )

    shown.__name__ = title.lower().replace(" ", "_")
    shown.__dict__.update(short_description=title, admin_order_field=order)
    return shown


class BaseAdmin(ModelAdmin):
    list_before_template: Any = "admin/list_buttons.html"
    list_per_page = 50
    show_full_result_count = False
    empty_value_display = ""
    actions: Any = None
    buttons: Sequence[Button] = ()
    about = ""

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        title = str(self.opts.verbose_name_plural).capitalize()
        try:
            return super().changelist_view(request, {"title": title} | (extra_context or {}))
        except OverflowError:  # a filter's number is too large for SQLite, or its date for Python
            raise Http404 from None


class Listing(BaseAdmin):
    """Read-only. A row opens its own page if its model names one."""

    def get_paginator(self, request: HttpRequest, queryset: Any, per_page: int, *args: Any, **options: Any) -> Any:
        ahead = MOST_COUNTED_IN_A_SEARCH if request.GET.get(SEARCH_VAR) else MOST_COUNTED
        return LongListPaginator(queryset, per_page, request.GET.get(PAGE_VAR, ""), ahead)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **options: Any) -> HttpResponse:
        if (
            request.method == "GET"
            and hasattr(self.model, "page")
            and RECORD_ID.fullmatch(object_id)
            and self.has_view_permission(request)
        ):
            return HttpResponseRedirect(reverse(f"admin:{self.model.page}", args=[object_id]))
        return super().change_view(request, object_id, *args, **options)


class RecordForm(forms.ModelForm):
    why = forms.CharField(
        label="Reason for the change", required=False, max_length=500, widget=UnfoldAdminTextInputWidget
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.before = {} if self.instance._state.adding else audit.snapshot(self.instance)
        self.affected_before = None if self.instance._state.adding else _affects(self.instance)
        self.accounts_before = [] if self.instance._state.adding else _account_ids(self.instance)
        self.seen = self.data.get("seen") or fingerprint(self.before)

    def clean(self) -> dict[str, Any] | None:
        if self.seen != fingerprint(self.before):
            raise forms.ValidationError(STALE)
        return super().clean()


def _affects(record: Any) -> tuple[date, date] | None:
    return record.affects() if hasattr(record, "affects") else None


def _account_ids(record: Any) -> list[int | None]:
    return record.account_ids() if hasattr(record, "account_ids") else [None]


class RecordAdmin(BaseAdmin):
    """Refuses a stale form, and writes every change to the audit trail.

    A model may define `affects()`, the days whose bills depend on it, and `account_ids()`.
    """

    form = RecordForm
    change_form_before_template: Any = "admin/record_top.html"
    fixed_once_saved: Sequence[str] = ()

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        if type(db_field) is models.DateField:
            options |= {"form_class": DateField, "widget": DateWidget}
        if isinstance(db_field, models.FileField):
            options |= {"form_class": AttachmentField, "widget": forms.FileInput}
        made = super().formfield_for_dbfield(db_field, request, **options)
        if isinstance(db_field, models.TextField) and made:
            made.widget.attrs["rows"] = 3
        return made

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return (*super().get_readonly_fields(request, obj), *(self.fixed_once_saved if obj else ()))

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        groups = [
            (title, group | {"fields": [name for name in group["fields"] if name != "why"]})
            for title, group in super().get_fieldsets(request, obj)
        ]
        return [*groups, (None, {"fields": ["why"]})] if obj and self.has_change_permission(request, obj) else groups

    def changeform_view(self, request: HttpRequest, *args: Any, **options: Any) -> HttpResponse:
        if request.method != "POST":
            return super().changeform_view(request, *args, **options)
        with locked():
            return super().changeform_view(request, *args, **options)

    def save_related(self, request: Any, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        record, after = form.instance, audit.snapshot(form.instance)
        if change and after == form.before and not form.changed_data:
            return
        spans = [span for span in (form.affected_before, _affects(record)) if span]
        for account_id in dict.fromkeys([*form.accounts_before, *_account_ids(record)]):
            audit.record(
                request.user,
                f"{'Changed' if change else 'Added'} {self.opts.verbose_name}",
                record,
                account_id=account_id,
                before=form.before,
                after=after,
                reason=form.cleaned_data.get("why", ""),
                affects=(min(span[0] for span in spans), max(span[1] for span in spans)) if spans else None,
            )

    def delete_model(self, request: Any, obj: Any) -> None:
        for account_id in _account_ids(obj):
            action, before = f"Deleted {self.opts.verbose_name}", audit.snapshot(obj)
            audit.record(request.user, action, obj, account_id=account_id, before=before, affects=_affects(obj))
        super().delete_model(request, obj)

    def home_of(self, record: Any) -> Link | None:
        """The page to return to after saving, if not the list."""
        return None

    def _go_home(self, record: Any, otherwise: HttpResponseRedirect) -> HttpResponseRedirect:
        home = self.home_of(record)
        return HttpResponseRedirect(home.url) if home else otherwise

    def response_post_save_add(self, request: HttpRequest, obj: Any) -> HttpResponseRedirect:
        return self._go_home(obj, super().response_post_save_add(request, obj))

    def response_post_save_change(self, request: HttpRequest, obj: Any) -> HttpResponseRedirect:
        return self._go_home(obj, super().response_post_save_change(request, obj))
