"""A service's agreements: which one governs, and recording or changing one."""

from copy import copy
from datetime import date
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.http import HttpResponseBase

from billing.invoicing.foreseeing import Foreseen, bills_reached, foresee
from customers import volumes
from customers.models import Agreement, Service
from meterbook.desk.approvals.bills_changed import bills_table
from office import acts
from office.audit import snapshot
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, Form, TextField, fingerprint
from office.pages import Badge, Button, Link, Notice, Request, Table, get, go, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.roles import signature_text
from office.wording import counted, date_text
from tariffs.attribute_forms import PREFIX, attribute_fields, attributes_from, described
from tariffs.engine.spec import RateBook
from tariffs.store import Catalog


def _state(one: Agreement, replaced_on: date | None, day: date) -> Badge:
    if one.starts > day:
        return Badge("To come", "info")
    if replaced_on and replaced_on <= day:
        return Badge("Replaced")
    return Badge("Ended") if one.ends and one.ends <= day else Badge("Governs now", "good")


def _term(one: Agreement, replaced_on: date | None, day: date) -> str:
    if replaced_on:
        return f"Until {date_text(replaced_on)}, when the next one starts"
    if one.ends:
        return f"Ends {date_text(one.ends)}"
    return f"Renews; notice today would end it on {date_text(one.term_end(max(day, one.starts)))}"


def agreements_table(service: Service, book: RateBook, day: date) -> Table:
    rows: list[list[Any]] = []
    following: date | None = None
    for one in service.agreements.reverse():
        replaced_on = following if following and following < (one.ends or date.max) else None
        terms = [f"{label}: {value}" for label, value in described(book.version.attributes, one.attributes)]
        starts = Link(one.starts, "agreement", (one.pk,))
        rows.append([starts, _state(one, replaced_on, day), _term(one, replaced_on, day), terms, one.details])
        following = one.starts
    columns, new = ["From", "State", "Term", "Terms", "Details"], Button("Record one", "agreement_new", (service.pk,))
    return Table("Service agreements", columns, rows, buttons=[new])


class AgreementForm(Form):
    starts = DateField()
    term_months = forms.IntegerField(label="Term in months", min_value=1, max_value=600)
    notice_days = forms.IntegerField(label="Days of notice", min_value=0, max_value=730)
    notice_given_on = DateField(
        required=False, help_text="It then ends with the first term that this notice is in time for."
    )
    details = TextField(required=False, help_text="Receipt and delivery points, pressure, equipment.")

    def confirms(self, terms: dict[str, Any]) -> bool:
        """A tick counts only for the terms whose bills were shown."""
        return bool(self.data.get("change_bills")) and self.data.get("shown") == fingerprint(terms)

    def ask_to_confirm(self, terms: dict[str, Any]) -> None:
        self.fields["change_bills"] = forms.BooleanField(label="I mean to change these posted bills", required=False)
        self.fields["shown"] = forms.CharField(widget=forms.HiddenInput, required=False)
        self.data = self.data.copy()  # type: ignore[attr-defined]
        self.data["change_bills"], self.data["shown"] = "", fingerprint(terms)


def _what_binds(book: RateBook, name: str) -> str:
    attribute, rule = book.version.attributes[name], book.schedule.agreement
    approved = f" The {signature_text(attribute.set_by)} approves this." if attribute.set_by else ""
    return approved + " It must be given, and only a new agreement changes it." * bool(rule and name in rule.fixed)


def _bills_changed(agreement: Agreement, terms: dict[str, Any], user: User, day: date) -> list[Foreseen]:
    bills = bills_reached({agreement.service.account_id: min(agreement.starts, terms["starts"])})
    return foresee(bills, lambda: volumes.save_agreement(copy(agreement), user, today=day, **terms), day)


def _is_signed() -> bool:
    """Its signer was shown the bills, with any that were posted while it waited."""
    act = acts.current()
    return bool(act and act.change)


def _agreement_page(request: Request, agreement: Agreement) -> HttpResponseBase:
    service, day = agreement.service, today()
    assignment = service.assignment()
    if assignment is None or (book := Catalog().book(service.tariff_id, assignment.schedule, day)) is None:
        raise Refusal("The service needs a schedule first.")
    usual = book.schedule.agreement.as_data() if book.schedule.agreement and not agreement.pk else {}
    form = AgreementForm(*bound(request), initial=vars(agreement) | usual)
    names = [name for name, one in book.version.attributes.items() if one.source == "agreement"]
    form.fields |= attribute_fields(book.version.attributes, names, agreement.attributes)
    for name in names:
        form.fields[PREFIX + name].help_text += _what_binds(book, name)
    if book.schedule.agreement and (least := book.schedule.agreement.least_months):
        form.fields["term_months"].help_text = f"At least {least}."
    form.fields["reason"] = TextField(rows=2, help_text="Such as who signed it, and when. The auditor reads this.")
    form.guard(snapshot(agreement) if agreement.pk else None)
    above: list[Block] = []

    def save(cleaned: dict[str, Any]) -> HttpResponseBase | None:
        terms = {name: cleaned[name] for name in AgreementForm.base_fields}
        terms["attributes"] = attributes_from(cleaned)
        is_confirmed = form.confirms(terms)
        if not (is_confirmed or _is_signed()) and (found := _bills_changed(agreement, terms, request.user, day)):
            warning = (
                f"Nothing is saved yet. This changes {counted(len(found), 'posted bill')}. If you mean that, tick the "
                "box below and save again. To change only later bills, start a new agreement on a day not yet billed."
            )
            above.extend([Notice(warning, "warn"), bills_table("Posted bills that this would change", found)])
            form.ask_to_confirm(terms)
            return None
        volumes.save_agreement(agreement, request.user, cleaned["reason"], today=day, **terms)
        listed = " The posted bills that it changes are under Bills to correct." * is_confirmed
        return go(request, "service", service.pk, say=f"The agreement is saved.{listed}")

    up = link_to(service)
    return submitted(form, save) or show(
        request, f"Service agreement: {service}", [*above, FormBlock(form, "Save", cancel=up)], up=up
    )


@page("services/<int:pk>/agreements/new/", "agreement_new", "customers.change_agreement")
def new_agreement(request: Request, pk: int) -> HttpResponseBase:
    return _agreement_page(request, Agreement(service=get(Service, pk), starts=today()))


@page("agreements/<int:pk>/", "agreement", "customers.change_agreement")
def edit_agreement(request: Request, pk: int) -> HttpResponseBase:
    return _agreement_page(request, get(Agreement, pk))
