"""Notices, statements, receipts and decisions, as letters."""

from collections.abc import Iterable
from datetime import date

from billing.models import Notice, Payment, Statement
from billing.receivables import ledger
from billing.receivables.due.printed import PAST_DUE, PUT_OFF, Portion, Printed
from customers.appeals import last_day_to_appeal
from customers.models import Appeal, Assignment, Request
from customers.signers import counted_signatures
from office import pages
from office.audit import name_of
from office.fields import from_cents
from office.numbers import money_text
from office.pages import Facts, Table, Text
from office.pages.documents import Letter, letters_pdf, report_pdf
from office.roles import signature_text
from office.wording import date_text
from tariffs.attribute_forms import described
from tariffs.engine.spec import RateBook
from tariffs.store import Catalog
from tariffs.wording import for_customers


def signature_line(*under: str) -> Text:
    """Room to sign, and who does."""
    return Text("\n".join(["", "", "_" * 36, *filter(None, under)]))


def notices_pdf(notices: Iterable[Notice]) -> bytes:
    def letter(notice: Notice) -> Letter:
        account = notice.account
        facts = [
            ("Account number", account.number),
            ("Service address", account.premises.address),
            ("Past due", notice.past_due),
        ]
        warning = (
            f"Unless {money_text(notice.past_due)} is paid before {date_text(notice.cutoff_on)}, all utility services "
            "at this address may be cut off on or after that day."
        )
        blocks = [
            Facts("", facts),
            pages.Notice(warning),
            Text(notice.hearing_text),
            Text("If you have just paid, thank you; you need do nothing more."),
        ]
        return Letter(account.mail_to(), notice.issued_on, "Past-due notice", blocks)

    return letters_pdf("Past-due notices", map(letter, notices))


def portion_text(portion: Portion) -> str:
    if portion.day:
        return f"{'Past due since' if portion.kind == PAST_DUE else 'Due'} {date_text(portion.day)}"
    return "Put off by arrangement" if portion.kind == PUT_OFF else "On hold; do not pay"


def statements_pdf(statements: Iterable[Statement]) -> bytes:
    def letter(statement: Statement) -> Letter:
        entry, account = statement.entry, statement.entry.account
        assert account
        shown, portions = list(statement.entries_shown()), Printed.stored(statement.printed).portions
        rows: list[list[object]] = [[one.date, one.get_kind_display(), one.amount] for one in shown]
        earlier = statement.balance - sum(one.amount for one in shown)
        dates = [(portion_text(portion), from_cents(portion.cents)) for portion in portions]
        rest = statement.balance - sum(amount for _, amount in dates)
        blocks = [
            Facts("", [("Account number", account.number), ("Service address", account.premises.address)]),
            Text("This account is closed. Since we last billed it, its balance has changed as follows."),
            Table(
                "",
                ["Date", "Entry", "Amount"],
                [["", "Previous balance", earlier], *rows],
                ["", "Amount due", statement.balance],
            ),
            Facts("When to pay", [*dates, (f"Due {date_text(entry.due)}", rest or None)]),
            Text("If you think this statement is wrong, call or write to us before it is due."),
        ]
        return Letter(account.mail_to(), entry.date, "Statement of account", blocks)

    return letters_pdf("Statements", map(letter, statements))


def receipt_facts(payment: Payment) -> Facts:
    account = payment.account
    pairs = [
        ("Account", pages.link_to(account) if account else f"Not identified; given as “{payment.written_account}”"),
        ("Deposit" if payment.is_deposit else "Amount", payment.amount),
        ("Paid on", payment.paid_on),
        ("Paid by", f"{payment.get_method_display()} {payment.reference}"),
        ("Taken by", name_of(payment.user)),
        ("Balance now", account and ledger.balance(account.pk)),
        ("State", (payment.state != Payment.State.GOOD and pages.Badge(payment.get_state_display(), "bad")) or None),
    ]
    return Facts("", pairs)


def receipt_pdf(payment: Payment) -> bytes:
    return report_pdf(str(payment), [receipt_facts(payment), Text("Thank you.")])


def _billed_as(book: RateBook | None, decided: Request | Assignment | None) -> str:
    if book is None or decided is None:
        return ""
    values = {name: decided.attributes[name] for name in decided.billed_as}
    return "; ".join(
        f"{for_customers(label)}: {for_customers(value)}" for label, value in described(book.version.attributes, values)
    )


def _about(request: Request) -> list[tuple[str, object]]:
    service = request.service
    book = Catalog().book(service.tariff_id, request.schedule, request.effective)
    asked = for_customers(book.schedule.name if book else request.summary)
    return [
        ("Account number", service.account.number),
        ("Service", f"{service.tariff.service.capitalize()} at {service.account.premises.address}"),
        ("Asked for", asked),
        ("To be billed as", _billed_as(book, request)),
        ("From", request.effective),
    ]


def determination_pdf(request: Request, heard_by: str, section: str) -> bytes:
    assert request.decided_on
    signatures = [
        [name_of(one.user), one.capacity, one.get_decision_display(), one.signed_on, one.comment]
        for one in counted_signatures(request)
    ]
    hearer = signature_text(heard_by).removeprefix("a ") + f" ({section})" * bool(section)
    deadline = date_text(request.appeal_by or request.decided_on)
    appeal = pages.Notice(
        f"You may appeal this determination to the {hearer}. Your written notice must reach us on or before {deadline}."
    )
    blocks = [
        Text(f"The request below was {request.status} on {date_text(request.decided_on)}."),
        Facts("", [*_about(request), ("Reason given", request.reason)]),
        Facts("What was considered", request.considerations.items()) if request.considerations else None,
        Table("Decided by", ["Name", "Office", "Decision", "Date", "Comment"], signatures),
        appeal if last_day_to_appeal(request) else None,
    ]
    subject = f"{request.get_kind_display()}: {request.status} ({request})"
    return letters_pdf(subject, [Letter(request.service.account.mail_to(), request.decided_on, subject, blocks)])


def _granted(waiting: Request) -> str:
    book = Catalog().book(waiting.service.tariff_id, waiting.schedule, waiting.effective)
    return f"{for_customers(book.schedule.name if book else waiting.schedule)}, from {date_text(waiting.effective)}"


def _effect_of(appeal: Appeal) -> str:
    if appeal.outcome == Appeal.Outcome.MODIFIED:
        return "The determination is changed, as shown below."
    if appeal.outcome != Appeal.Outcome.OVERTURNED:
        return "The determination stands."
    if appeal.request.status == Request.Status.REJECTED:
        return "The request that was rejected is now allowed."
    return "The determination is set aside."


def appeal_pdf(appeal: Appeal) -> bytes:
    request, decided_on = appeal.request, appeal.decided_on or date.min
    assignment = request.service.assignment()
    book = Catalog().book(request.service.tariff_id, assignment.schedule, assignment.effective) if assignment else None
    schedule = None
    if assignment:
        name = for_customers(book.schedule.name if book else assignment.schedule)
        schedule = f"{name}, from {date_text(assignment.effective)}"
    waiting = appeal.follow_ups.filter(status__in=Request.OPEN).first()
    blocks = [
        Text(f"On {date_text(appeal.notice_on)} you appealed the determination on {request}."),
        pages.Notice(f"Your appeal is {appeal.outcome_text}. {_effect_of(appeal)}"),
        Text("It takes effect once the consent that is named below has been given.") if waiting else None,
        Facts(
            "",
            [
                *_about(request),
                ("Time limit waived", appeal.late_waiver),
                ("Your schedule is", schedule),
                ("It is billed as", _billed_as(book, assignment)),
                ("What is granted", waiting and _granted(waiting)),
                ("Still needs the consent of", waiting and [signature_text(step["by"]) for step in waiting.steps]),
            ],
        ),
        Facts("Reasons", []),
        Text(appeal.decision),
        signature_line(name_of(appeal.decided_by), appeal.capacity),
    ]
    subject = f"Decision on your appeal: {appeal.outcome_text}"
    return letters_pdf(subject, [Letter(request.service.account.mail_to(), decided_on, subject, blocks)])
