"""Moving in and out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.db.models import Exists, Max, OuterRef, Q
from django.db.models.functions import Length, TruncMonth

from billing.invoicing import corrections, run_items, runs
from billing.models import Adjustment, Bill, BilledService, Entry, RunItem
from billing.rating.measuring import PRORATED_MONTH_DAYS
from billing.rating.records import OfficeRecords
from billing.rating.remarks import LARGE, NOTE
from billing.rating.service import rate_accounts
from billing.receivables import adjustments, late_charges, ledger, payments
from customers import contracts, meters
from customers.models import Account, Meter, Premises, Request, Service
from office import audit
from office.database import locked
from office.errors import Refusal
from office.models import AuditEvent
from office.months import add_months, month_of
from office.numbers import EXACT, ONE, ZERO
from office.wording import date_text
from tariffs import engine
from tariffs.engine.eligibility import holds
from tariffs.models import Tariff
from tariffs.store import Catalog

ENDED, UNDONE, ON_MOVING_OUT = "Ended a service", "Undid a move-out", "Applied on moving out"


@dataclass
class NewService:
    tariff: Tariff
    meter: dict[str, Any] | None = None
    measured_by: Tariff | Service | None = None  # a tariff means the service opened on it in the same step
    more_meters: list[dict[str, Any]] = field(default_factory=list)  # further registers, and deduct meters


@dataclass
class MoveOut:
    bill: Bill | None = None
    notes: list[str] = field(default_factory=list)


def next_account_number() -> str:
    last = Account.objects.filter(number__regex=r"^[0-9]+$").order_by(Length("key"), "key").last()
    return f"{int(last.number) + 1:0{len(last.number)}}" if last else "0000001"


def open_account(account: Account, wanted: Sequence[NewService], start: date, user: User, today: date) -> list[Service]:
    """`account` and its customer and premises may be new. Debts stay with accounts, so a new occupant starts clear."""
    with locked():
        if Account.objects.filter(number__iexact=account.number).exists():
            raise Refusal(f"Account {account.number} already exists.")
        for record in (account.customer, account.premises):
            if record.pk is None:
                record.save()
        account.customer, account.premises = account.customer, account.premises  # picks up their new ids
        try:
            account.full_clean(exclude=["key", "search_text"])
        except ValidationError as error:
            raise Refusal(" ".join(error.messages)) from None
        account.save()
        audit.record(user, "Opened an account", account, account_id=account.pk, after=audit.snapshot(account))
        return start_services(account, wanted, start, user, today)


def start_services(
    account: Account, wanted: Sequence[NewService], start: date, user: User, today: date
) -> list[Service]:
    """Each then needs its first assignment before it can be billed."""
    if not wanted:
        raise Refusal("Choose at least one service.")
    started: dict[int, Service] = {}
    with locked():
        for new in sorted(wanted, key=lambda one: one.measured_by is not None):
            occupied = Service.objects.filter(
                Q(end_date=None) | Q(end_date__gt=start), account__premises=account.premises, tariff=new.tariff
            )
            if other := occupied.exclude(account=account).first():
                raise Refusal(
                    f"Account {other.account.number} still has {new.tariff.service} at these premises on "
                    f"{date_text(start)}. Move it out first."
                )
            source = started.get(new.measured_by.pk) if isinstance(new.measured_by, Tariff) else new.measured_by
            if new.measured_by and source is None:
                raise Refusal(f"{new.tariff} cannot go by the meter of a service that is not being started.")
            service = Service.objects.create(
                account=account, tariff=new.tariff, start_date=start, moved_in=True, measured_by=source
            )
            started[new.tariff.pk] = service
            audit.record(user, "Started a service", service, account_id=account.pk, after={"from": start})
            if new.meter:
                meters.install_meter(service, start, user, **new.meter)
            for details in new.more_meters:
                meters.install_meter(service, start, user, **details)
            for amount, memo in resumption_charges(service):
                payments.charge_fee(account.pk, amount, memo, today, user)
    return list(started.values())


def resumption_charges(service: Service) -> list[tuple[Decimal, str]]:
    """What the tariff asks of a customer who takes service again where they had it before."""
    account, start, catalog = service.account, service.start_date, Catalog()
    earlier = Service.objects.filter(
        account__customer=account.customer, account__premises=account.premises, tariff=service.tariff
    )
    last = earlier.filter(end_date__lte=start).order_by("end_date").last()
    assignment = last.assignment() if last else None
    book = catalog.book(service.tariff_id, assignment.schedule, start) if assignment else None
    if (
        not (last and last.end_date and assignment and book and (rule := book.schedule.resumption))
        or last.end_date == start
    ):
        return []
    days, charges = (start - last.end_date).days, []
    # With no use, no factor can move the bill, so one that is not yet entered need not hold this up.
    facts = engine.Facts(last.end_date, start, ZERO, dict.fromkeys(book.version.factors, ONE), months=1)
    facts.proration = EXACT.divide(days, PRORATED_MONTH_DAYS)
    if start <= add_months(last.end_date, rule.intervening_months):
        priced = engine.price(
            catalog[service.tariff_id], [engine.Placement(date.min, assignment.schedule, assignment.attributes)], facts
        )
        charges.append((priced.charges, f"Charges for the {days} days before resuming service ({rule.section})"))
    in_time = start <= add_months(last.end_date, rule.fee_months)
    if rule.fee and in_time and (rule.fee_when is None or holds(rule.fee_when, book, facts, assignment.attributes)):
        charges.append((rule.fee, f"Restoring service ({rule.fee_section or rule.section})"))
    return charges


def move_out(
    account: Account,
    services: Sequence[Service],
    end: date,
    readings: Mapping[int, Decimal],
    user: User,
    today: date,
    forwarding: str = "",
    dead: Mapping[int, meters.Dead] | None = None,
) -> MoveOut:
    """End the services and post the final bill. If none is left, apply the deposit and ask to refund any credit.

    `readings` and `dead` are by meter id.
    """
    if end > today:
        raise Refusal("Record a move-out on or after its day, once the final reads are in.")
    ending = list(
        Service.objects.filter(Q(pk__in=[one.pk for one in services]) | Q(measured_by__in=services, end_date=None))
    )
    result = MoveOut()
    with locked():
        if forwarding and forwarding != account.mailing_address:
            audit.record(
                user,
                "Took a forwarding address",
                account,
                account_id=account.pk,
                before={"mail to": account.mailing_address},
                after={"mail to": forwarding},
            )
            account.mailing_address = forwarding
            account.save(update_fields=["mailing_address", "search_text"])
        catalog = Catalog()
        for service in ending:
            warning = contracts.cut_short(service, end, catalog)
            _end_service(service, end, readings, dead or {}, user, today, warning)
            result.notes += [warning] * bool(warning)
        closed = not account.services.filter(end_date=None).exists()
        if closed and (deposit := payments.apply_deposit(account, user, today, ON_MOVING_OUT)):
            result.notes.append(f"The deposit of ${deposit:,} is applied.")
        late_charges.post_difference([account.pk], today, user)  # before any refund is worked out
        result.bill = _give_back_days_paid_ahead(ending, end, user, today)
        _bill_for_the_last_time(account, end, result, user, today, closed=closed)
    return result


def _bill_for_the_last_time(
    account: Account, end: date, result: MoveOut, user: User, today: date, *, closed: bool
) -> None:
    """Nobody has seen this bill, so one that is large, with nothing to judge it by, is left as a draft."""
    run = runs.open_run(month_of(end), today)
    (rated,) = rate_accounts(OfficeRecords(), [account.pk], run.month, today)
    mode = runs.DRAFT if any(flag.kind == LARGE for flag in rated.flags) else runs.DRAFT_AND_POST
    if runs.run_batch(run, [account.pk], mode, today, user)["posted"]:
        result.bill = account.bills.last()
    item = RunItem.objects.get(run=run, account=account)
    remarks = [remark for remark in run_items.remarks_of(item) if remark.kind not in (NOTE, "address", "not_due")]
    why = " ".join(remark.text for remark in remarks)
    if item.status in (RunItem.Status.HELD, RunItem.Status.DRAFT):
        waits = "is held" if item.status == RunItem.Status.HELD else "waits to be checked"
        result.notes.append(f"The final bill {waits} in the {run} run. {why}")
        if closed:
            result.notes.append("Once it is posted, Home lists any refund that is due.")
        return
    if why and result.bill:
        result.notes.append(why)
    is_all_billed = closed and not any(remark.kind == "unbilled" for remark in remarks)
    if is_all_billed and (credit := adjustments.refundable(account.pk)):
        token = payments.fingerprint("move out", _last_event(account, ENDED))
        adjustments.request_adjustment(
            account, Adjustment.Kind.REFUND, "Credit left on moving out", token, user, today, amount=credit
        )
        result.notes.append(f"A refund of ${credit:,} is entered for a manager's signature.")


def _end_service(
    service: Service,
    end: date,
    readings: Mapping[int, Decimal],
    dead: Mapping[int, meters.Dead],
    user: User,
    today: date,
    warning: str,
) -> None:
    service.refresh_from_db()
    # A flat fee that was billed in advance ends after its billing month, and with no read beside it.
    read_beside = BilledService.objects.filter(bill=OuterRef("bill"), end=OuterRef("end")).exclude(closings="")
    in_arrears = service.billed.live().filter(Q(month__gte=TruncMonth("end")) | Exists(read_beside))
    billed_to = in_arrears.aggregate(last=Max("end"))["last"]
    if service.end_date:
        raise Refusal(f"{service} already ended on {date_text(service.end_date)}.")
    if end < service.start_date:
        raise Refusal(f"{service} only started on {date_text(service.start_date)}.")
    if billed_to and end < billed_to:
        raise Refusal(
            f"{service} is billed up to {date_text(billed_to)}. "
            "Cancel that bill, and remove its read, to end it sooner."
        )
    if end == billed_to and ledger.book_balance(ledger.DEFERRED, account_id=service.account_id):
        raise Refusal(
            f"{service} has a plan balance that only a final bill can settle. "
            f"End it on {date_text(end + timedelta(1))} or later."
        )
    for meter in service.meters.filter(removed_on=None):
        if meter.pk not in readings:
            raise Refusal(f"Give the final reading of meter {meter}.")
        answer = dead.get(meter.pk) or _already_given_back(meter, billed_to)
        meters.remove_meter(meter, end, readings[meter.pk], user, "Moving out", answer)
        Meter.objects.filter(pk=meter.pk).update(ended_with_service=True)
    service.end_date = end
    service.save(update_fields=["end_date"])
    service.requests.filter(status__in=Request.OPEN, effective__gte=end).update(
        status=Request.Status.WITHDRAWN, decided_on=today
    )
    audit.record(user, ENDED, service, account_id=service.account_id, after={"on": end}, reason=warning)


def _already_given_back(meter: Meter, billed_to: date | None) -> meters.Dead | None:
    """If a bill has closed on a real read since its estimates, nobody need be asked about them again."""
    estimate = meters.standing_estimate(meter)
    if estimate and billed_to and meter.reads.filter(void=False, date__gt=estimate.date, date__lte=billed_to).exists():
        return meters.Dead(estimates_stand=False)
    return None


def _give_back_days_paid_ahead(services: Sequence[Service], end: date, user: User, today: date) -> Bill | None:
    """Correct the bills that charged a flat fee in advance for days after the end. Returns the last new one."""
    reason, to_correct = f"Service ended on {date_text(end)}", []
    for bill in Bill.objects.live().filter(services__service__in=services, services__end__gt=end).distinct():
        if bill.services.exclude(service__in=services, start__gte=end).exists():
            to_correct.append(bill)
        else:
            corrections.cancel(bill, reason, user, today)
    return Bill.objects.filter(pk__in=corrections.rebill(to_correct, reason, user, today)).last()


def _last_event(account: Account, action: str) -> int:
    return AuditEvent.objects.filter(account_id=account.pk, action=action).aggregate(last=Max("pk"))["last"] or 0


def undo_move_out(account: Account, reason: str, user: User, today: date) -> None:
    """Reopen the services that ended last, cancel their final bill, and hold the deposit again."""
    with locked():
        end = account.services.aggregate(last=Max("end_date"))["last"]
        endings = AuditEvent.objects.filter(account_id=account.pk, action=ENDED, pk__gt=_last_event(account, UNDONE))
        event = next((one for one in endings.order_by("pk") if one.after.get("on") == str(end)), None)
        if event is None or end is None:
            raise Refusal("There is no move-out left to undo.")
        services = list(account.services.filter(end_date=end))
        ended = Meter.objects.filter(service__in=services, ended_with_service=True)
        followed = Service.objects.filter(
            Q(account__premises=account.premises, tariff__in=[one.tariff_id for one in services], start_date__gte=end)
            | Q(meters__removed_on=None, meters__number__in=ended.values("number"))
        )
        if other := followed.exclude(pk__in=[one.pk for one in services]).first():
            raise Refusal(f"{other} has since started at these premises, or on one of these meters.")
        ended.update(removed_on=None, final_reading=None, stopped_at=None, ended_with_service=False)
        account.services.filter(end_date=end).update(end_date=None)
        finals = account.bills.live().filter(
            audit_mark__gte=event.pk, services__service__in=services, services__end=end
        )
        for bill in finals.distinct().order_by("-pk"):
            corrections.cancel(bill, reason, user, today)
            if bill.replaces and bill.replaces.audit_mark < event.pk:  # it gave back days billed in advance
                runs.run_batch(runs.open_run(bill.month, today), [account.pk], runs.DRAFT_AND_POST, today, user)
        _hold_deposit_again(account, end, reason, user, today)
        audit.record(user, UNDONE, account, account_id=account.pk, before={"ended on": end}, reason=reason)


def _hold_deposit_again(account: Account, end: date, reason: str, user: User, today: date) -> None:
    refunds = account.adjustments.filter(kind=Adjustment.Kind.REFUND, requested_on__gte=end)
    refunds.filter(status=Adjustment.Status.WAITING).update(
        status=Adjustment.Status.REJECTED,
        decided_by=user,
        decided_on=today,
        comment=f"The move-out was undone: {reason}",
    )
    applied = account.entries.filter(kind=Entry.Kind.DEPOSIT_APPLIED, memo=ON_MOVING_OUT, date__gte=end, reversal=None)
    if (entry := applied.last()) and not refunds.exclude(entry=None).exists():
        late_charges.post([ledger.reversal(entry, Entry.Kind.DEPOSIT_APPLIED, today, "Held again")], today, user)


def meters_left(premises: Premises) -> list[Meter]:
    """Those on which each tariff's service last ended here and which no service has taken over, first opened first."""
    here = Meter.objects.filter(service__account__premises=premises, ended_with_service=True)
    latest = dict(here.order_by("removed_on").values_list("service__tariff", "removed_on"))
    idle = here.vacant().select_related("service__tariff").order_by("service", "pk")
    return [meter for meter in idle if meter.removed_on == latest[meter.service.tariff_id]]
