"""Delinquency: notices, the cut-off list, disconnection and reconnection. All of an account's services go together."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Exists, OuterRef, Q

from billing.models import Disconnection, Hold, Notice
from billing.receivables import late_charges, ledger, payments, spool
from billing.receivables.due.reckoning import Reckoning
from billing.receivables.histories import reckoning_of, reckonings, with_only_a_new_bill
from customers.addresses import parse_address
from customers.models import Account, Appeal, Service
from office import audit
from office.calendar import holiday_dates, is_closed
from office.database import chunks, locked
from office.errors import Refusal
from office.models import Utility
from office.numbers import money_text
from office.wording import date_text

NOTICE_LASTS = timedelta(45)


@dataclass
class Delinquent:
    account: Account
    past_due: Decimal
    notice: Notice | None  # the latest one whose debt is still unpaid
    spared: str  # why this account may not be cut off

    @property
    def needs_notice(self) -> bool:
        return self.notice is None and not self.spared

    @property
    def may_not_be_reached(self) -> bool:
        """Whether the account's address, or the one that its notice went to, cannot be mailed."""
        if self.account.mail_address.problem:
            return True
        if self.notice is None:
            return False
        _name, _, sent_to = self.notice.mail_to.partition("\n")
        return bool(sent_to and parse_address(sent_to).problem)

    def may_be_cut(self, day: date) -> bool:
        return self.notice is not None and self.notice.cutoff_on <= day and not self.spared


def _in_force(day: date) -> Q:
    return Q(starts__lte=day) & (Q(ends=None) | Q(ends__gte=day))


def office_bar(day: date) -> str:
    """Why nobody may be cut off on this day."""
    holidays = holiday_dates()
    if hold := Hold.objects.filter(_in_force(day), account=None).first():
        return f"A weather hold is in force: {hold.note}"
    if is_closed(day, holidays):
        return "The office is closed that day."
    return (
        "The office is closed the next day, so nobody could pay to be reconnected."
        if is_closed(day + timedelta(1), holidays)
        else ""
    )


def delinquents(day: date, account_ids: Collection[int] | None = None) -> list[Delinquent]:
    """Accounts still connected whose past-due debt is large enough for a notice, by route."""
    floor = max(Utility.current().notice_floor, Decimal("0.01"))
    owing = account_ids
    if owing is None:
        in_time = with_only_a_new_bill(day)
        owing = [pk for pk, balance in ledger.balances().items() if balance >= floor and pk not in in_time]
    found, just_paid = [], {one.account for one in spool.unposted()}
    for some in chunks(owing, 1000):
        late = {pk: one for pk, one in reckonings(some, day) if one.past_due() >= floor}
        connected = Exists(Service.objects.filter(account=OuterRef("pk"), end_date=None))
        cut_off = Exists(Disconnection.objects.filter(account=OuterRef("pk"), restored_on=None))
        # A notice is spent once it has been acted on, or has gone unused for long.
        fresh = Q(issued_on__lte=day, cutoff_on__gte=day - NOTICE_LASTS, disconnection=None)
        notices = {one.account_id: one for one in Notice.objects.filter(fresh, account__in=late)}
        spared = _spared(late, day, floor)
        for account in Account.objects.filter(connected, ~cut_off, pk__in=late).select_related("customer", "premises"):
            reckoning, notice = late[account.pk], notices.get(account.pk)
            unpaid = notice if notice and _still_stands(notice, reckoning, floor) else None
            reason = spared.get(account.pk, "A payment is not yet posted" if account.number in just_paid else "")
            past_due = reckoning.past_due() if reason else reckoning.collectable()
            found.append(Delinquent(account, past_due, unpaid, reason))
    return sorted(found, key=lambda one: (one.account.route, one.account.stop, one.account.number))


def _still_stands(notice: Notice, reckoning: Reckoning, floor: Decimal) -> bool:
    return notice.issued_on >= reckoning.last_reprieve and reckoning.collectable(notice.issued_on) >= floor


def _spared(late: dict[int, Reckoning], day: date, floor: Decimal) -> dict[int, str]:
    """Why each account, if it is, is spared a notice and a cut-off."""
    spared = {}
    for pk, reckoning in late.items():
        if reckoning.collectable() < floor:
            spared[pk] = "Debt from before a bankruptcy"
        elif reckoning.collectable() <= reckoning.put_off:
            spared[pk] = "Keeping a payment arrangement"
    appeals = Appeal.objects.filter(outcome="", request__service__account__in=late)
    spared |= dict.fromkeys(appeals.values_list("request__service__account", flat=True), "Open appeal")
    for hold in Hold.objects.filter(_in_force(day), account__in=late, kind__in=Hold.STOP_SHUT_OFFS):
        spared[hold.account_id or 0] = hold.get_kind_display()
    return spared


def first_cutoff_day(day: date) -> date:
    holidays = holiday_dates()
    while is_closed(day, holidays) or is_closed(day + timedelta(1), holidays):
        day += timedelta(1)
    return day


def issue_notices(today: date, user: audit.Actor) -> int:
    late_charges.assess(today, user)
    with locked():
        utility = Utility.current()
        common = {
            "issued_on": today,
            "cutoff_on": first_cutoff_day(today + timedelta(utility.notice_days)),
            "user": user,
        }
        notices = Notice.objects.bulk_create(
            Notice(
                account=one.account,
                past_due=one.past_due,
                mail_to="\n".join(one.account.mail_to()),
                hearing_text=utility.hearing_text,
                **common,
            )
            for one in delinquents(today)
            if one.needs_notice
        )
        if notices:
            audit.record(user, "Issued past-due notices", today, after={"notices": len(notices)})
    return len(notices)


def disconnect(account: Account, user: audit.Actor, today: date) -> None:
    with locked():
        if bar := office_bar(today):
            raise Refusal(f"Nobody can be cut off today. {bar}")
        one = next(iter(delinquents(today, [account.pk])), None)
        if one is None:
            raise Refusal("This account is not delinquent, or is already cut off.")
        if one.notice is None or not one.may_be_cut(today):
            reason = one.spared or (
                f"Its notice gives until {date_text(one.notice.cutoff_on)}"
                if one.notice
                else "It has had no notice of this debt"
            )
            raise Refusal(f"This account cannot be cut off. {reason}.")
        Disconnection.objects.create(account=account, notice=one.notice, cut_on=today)
        payments.charge_fee(account.pk, Utility.current().disconnect_fee, "Disconnection", today, user)
        audit.record(
            user, "Disconnected", account, account_id=account.pk, reason=f"{money_text(one.past_due)} past due"
        )


def reconnect(account: Account, reason: str, user: audit.Actor, today: date) -> None:
    with locked():
        past_due = reckoning_of(account.pk, today).collectable()
        if past_due and not reason.strip():
            raise Refusal(f"{money_text(past_due)} is still past due. Give a reason for reconnecting anyway.")
        if not account.disconnections.filter(restored_on=None).update(restored_on=today):
            raise Refusal("This account is not cut off.")
        payments.charge_fee(account.pk, Utility.current().reconnect_fee, "Reconnection", today, user)
        audit.record(user, "Reconnected", account, account_id=account.pk, reason=reason)
