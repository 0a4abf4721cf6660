"""Statements, which ask closed accounts for what no bill has."""

from datetime import date
from typing import Any

from django.db.models import Count
from django.http import Http404, HttpResponseBase

from billing.invoicing import statements
from billing.models import Statement
from billing.printing.letters import statements_pdf
from meterbook.desk.the_month.past_due import COLLECTIONS, NOTICES_A_FILE, VIEW, pdf_links
from office.calendar import today
from office.forms import Form
from office.pages import Badge, Request, Table, Text, download, go, link_to, page, show
from office.pages.views import FormBlock, bound, submitted
from office.wording import counted

ISSUE = "billing.add_notice"


def _issued_table() -> Table:
    issued = Statement.objects.order_by("-entry__date").values_list("entry__date", "entry__due")
    latest = issued.annotate(Count("pk"))[:12]
    rows = [[day, due, count, pdf_links("statements_pdf", day, count)] for day, due, count in latest]
    return Table("Issued", ["Date", "Due", "Statements", "Print"], rows)


@page("collections/statements/", "statements", VIEW)
def statements_page(request: Request) -> HttpResponseBase:
    form, may_issue = Form(*bound(request)), request.user.has_perm(ISSUE)

    def issue(cleaned: dict[str, Any]) -> HttpResponseBase:
        issued = statements.issue_statements(today(), request.user)
        return go(request, "statements", say=f"Issued {counted(issued, 'statement')}. Print and mail them today.")

    if may_issue and (response := submitted(form, issue)):
        return response
    rows = [
        [
            link_to(account),
            [", ".join(account.mail_address.lines), account.mail_address.problem and Badge("Cannot be mailed", "bad")],
            account.bookmark.unasked,
        ]
        for account in statements.needing_a_statement(today()).select_related("customer", "premises", "bookmark")
    ]
    blocks = [
        Text(
            "A closed account gets no more bills. What it comes to owe after its final bill is not past due until a "
            "statement has asked for it."
        ),
        Table("Need a statement", ["Account", "Mail to", "Not yet asked for"], rows, empty="None."),
        FormBlock(form, f"Issue {counted(len(rows), 'statement')}", compact=True).only_if(may_issue and rows),
        _issued_table(),
    ]
    return show(request, "Statements to closed accounts", blocks, up=COLLECTIONS)


@page("collections/statements/<slug:day>/<int:first>/", "statements_pdf", VIEW)
def print_statements(request: Request, day: str, first: int) -> HttpResponseBase:
    try:
        issued = Statement.objects.filter(entry__date=date.fromisoformat(day))
    except ValueError:
        raise Http404 from None
    chosen = issued.select_related("entry__account__premises", "entry__account__customer")
    pdf = statements_pdf(chosen[first : first + NOTICES_A_FILE])
    return download(pdf, f"statements {day} {first + 1}.pdf", inline=True)
