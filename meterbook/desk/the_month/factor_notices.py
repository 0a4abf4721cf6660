"""Telling an officer that a factor has changed, where the tariff asks for it."""

from datetime import date
from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponseBase

from billing.printing.letters import signature_line
from meterbook.desk.the_month.worksheet_working import working_table
from office.audit import name_of
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, Form
from office.models import Utility
from office.numbers import plain
from office.pages import Button, Figure, Link, Notice, Request, Table, Text, download, go, page, show
from office.pages.blocks import Block
from office.pages.documents import Letter, letters_pdf
from office.pages.views import FormBlock, bound, submitted
from office.roles import ANY_MANAGER, signature_text
from office.wording import counted
from tariffs import factor_notices, factors
from tariffs.engine import spec_rates
from tariffs.models import FactorNotice
from tariffs.store import Catalog


def prompts(catalog: Catalog, only: str = "") -> list[Notice]:
    """One for each factor whose notice is owed."""
    owed: dict[str, list[FactorNotice]] = {}
    for notice in factor_notices.unsent():
        owed.setdefault(notice.factor.name, []).append(notice)
    found = []
    for name, notices in owed.items():
        if only not in ("", name):
            continue
        label, latest = factors.ever_declared(catalog)[name].label, notices[-1]
        others = f", or of {counted(len(notices) - 1, 'other change')}" if len(notices) > 1 else ""
        text = (
            f"{label} is {plain(latest.factor.value)} for {latest.factor.month:%B %Y}. "
            f"The {latest.to} has not had notice of it{others}."
        )
        found.append(Notice(text, "warn", Link("Send the notice", "factor_notice", (name,))))
    return found


def _changes(title: str, notices: list[FactorNotice], **options: Any) -> Table:
    rows = []
    for notice in notices:
        entry, before = notice.factor, notice.in_place_of
        was = Figure(before.value, plain(before.value)) if before else "None"
        rows.append([f"{entry.month:%B %Y}", was, Figure(entry.value, plain(entry.value))])
    return Table(title, ["From the bills of", "Was", "Is"], rows, **options)


def _declared(name: str) -> spec_rates.Factor:
    if (declared := factors.ever_declared(Catalog()).get(name)) is None:
        raise Http404
    return declared


class SentForm(Form):
    sent_on = DateField()
    how = forms.CharField(label="How it was sent", max_length=200, required=False, help_text="Such as by e-mail.")


@page("factors/notices/<str:name>/", "factor_notice", "tariffs.view_factor")
def notice_page(request: Request, name: str) -> HttpResponseBase:
    declared, notices = _declared(name), list(factor_notices.notices().filter(factor__name=name))
    owed = [notice for notice in notices if notice.sent_on is None]
    may_record = request.user.has_perm("tariffs.add_worksheet")
    form = SentForm(*bound(request), initial={"sent_on": today()})
    if owed:  # so that a change made since the page was opened is not taken as sent
        form.guard([notice.pk for notice in owed])

    def record(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not may_record:
            raise PermissionDenied
        ids = [notice.pk for notice in owed]
        later = factor_notices.record_sent(ids, cleaned["sent_on"], cleaned["how"], request.user, today())
        rest = f" Another is owed for {counted(len(later), 'change')} made after that day." if later else ""
        return go(request, "factors", say=f"The notice to the {owed[-1].to} is recorded as sent.{rest}")

    sent = [
        [
            f"{notice.factor.month:%B %Y}",
            Figure(notice.factor.value, plain(notice.factor.value)),
            Link(notice.sent_on, "factor_notice_letter", (name,), {"sent": notice.sent_on}),
            notice.how,
            name_of(notice.recorded_by),
        ]
        for notice in reversed(notices)
        if notice.sent_on
    ]
    note = f"Print the notice, send it to the {owed[-1].to}, and record that here." if owed else ""
    blocks = [
        _changes("Not yet sent", owed, empty="No notice is owed.", note=note),
        FormBlock(form, "Record it as sent").only_if(owed and may_record),
        Table("Sent", ["Month", "Figure", "Sent on", "How", "Recorded by"], sent, most=36) if sent else None,
    ]
    letter = Button("Print the notice", "factor_notice_letter", (name,), primary=True) if owed else None
    up = Link("Monthly factors", "factors")
    return submitted(form, record) or show(request, f"{declared.label}: notice of change", blocks, [letter], up=up)


@page("factors/notices/<str:name>/letter/", "factor_notice_letter", "tariffs.view_factor")
def notice_letter(request: Request, name: str) -> HttpResponseBase:
    """Of what is owed; or, with `sent`, a copy of what went on that day."""
    declared, sent = _declared(name), request.GET.get("sent", "")
    notices = [one for one in factor_notices.notices().filter(factor__name=name) if str(one.sent_on or "") == sent]
    if not notices:
        raise Refusal(f"There is no such notice of the {declared.label.lower()} to print.")
    return letter_of(notices, notices[-1].sent_on or today())


def _sender(declared: spec_rates.Factor) -> str:
    """The office that sets the factor, and no name, so that a later copy reads the same."""
    office, utility = declared.set_by.removesuffix(" or designee"), Utility.setting("name")
    return f"For {utility}" if office in ("", ANY_MANAGER) else f"{signature_text(office)}\n{utility}"


def letter_of(notices: list[FactorNotice], dated: date) -> HttpResponseBase:
    """One letter for these changes of one factor, with the working of each that a worksheet made."""
    name = notices[-1].factor.name
    declared = _declared(name)
    unit = f" ({declared.unit})" if declared.unit else ""
    under = f" under {declared.section}" if declared.section else ""
    blocks: list[Block] = [
        Text(f"This is notice{under} that the {declared.label.lower()}{unit} is set as follows."),
        _changes("", notices),
    ]
    for worksheet in filter(None, (notice.factor.worksheet for notice in notices)):
        approved = f"The figure for {worksheet.month:%B %Y} was approved by {name_of(worksheet.decided_by)}."
        blocks += [working_table(worksheet), Text(approved)]
    blocks.append(signature_line(_sender(declared)))
    letter = Letter([notices[-1].to], dated, f"Notice of change: {declared.label.lower()}", blocks)
    return download(letters_pdf(letter.subject, [letter]), f"notice {name} {dated}.pdf", inline=True)
