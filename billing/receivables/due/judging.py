"""Which late charges an account's bills earn, if nothing more is paid."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from itertools import count
from typing import NamedTuple

from billing.models import Entry
from billing.receivables.due import sparing
from billing.receivables.due.asks import Ask, Asked
from billing.receivables.due.paying import Credits, turns
from billing.receivables.due.posted import Key, Posted
from billing.receivables.due.terms import LateTerms
from office.months import add_months

Kind = Entry.Kind
ONE_DAY = timedelta(1)


class Charge(NamedTuple):
    key: Key
    day: date  # the first on which it stands
    cents: int
    unpaid: int


class Look(NamedTuple):
    """What the rule made of a bill, and all that it went by."""

    cents: int = 0
    short: int = 0
    last_day: date = date.min
    in_full: int = 0  # the charge, were nothing paid
    is_spared: bool = False


class Judging:
    """Looks at each bill on its last day, and monthly after that, up to the first look that is still to come."""

    def __init__(self, asked: Asked, posted: Posted, credits: Credits, day: date, is_baseline: bool = False) -> None:
        self.asked, self.history, self.posted, self.credits = asked, asked.history, posted, credits
        self.is_baseline = is_baseline
        self.charges: list[Charge] = []
        self._charged, self._last_charged_on = 0, date.min
        self._once_taken_off: list[Charge] = []
        self.looks: list[date] = []  # the days on which a charge arises, or would but for an arrangement or hold
        self.looks_at_old_bills: dict[Key, Look] = {}  # those that the release judged
        self.on_late_charges: dict[Ask, int] = {}
        self.day = day
        self._until = max([day, *(ask.last_day + ONE_DAY for ask in asked.asks)])
        self._through: dict[Ask, int] = {}
        total = 0
        for ask in turns(asked.asks, credits):
            self._through[ask] = total = total + ask.cents
        self._judge_each()

    def _judge_each(self) -> None:
        """Money goes to late charges only when a bill finds all else paid. So an unpaid one makes no bill late.

        How much has gone to them is worked out twice: by the bills as they were printed, and as they should have been.
        The customer gets the better, so that neither a mistake nor its correction can make a bill late.
        """
        by_printed_bills = by_right_bills = 0
        owed = taken_back = 0  # running totals of the asks as they now stand
        for ask in self.asked.asks:
            rightly_owed_before = owed - taken_back
            owed += ask.amount
            if ask.is_taken_back_credit:
                taken_back += ask.amount
            if ask.bill_id is None:
                continue
            is_cancelled = not self._terms_of(ask).shares  # it may have had any date
            if self.charges and not is_cancelled:
                paid, charged = self._real_credits.before(ask.day), self._charged_by(ask)
                by_printed_bills = max(by_printed_bills, min(charged, paid - ask.shown_before))
                by_right_bills = max(by_right_bills, min(charged, paid - rightly_owed_before))
            added_since = owed - ask.held_to
            self.on_late_charges[ask] = min(by_printed_bills, by_right_bills + added_since)
            self._judge(ask)

    @cached_property
    def _real_credits(self) -> Credits:
        """Without those that were taken back, and without bills that were credits, which the asks' totals have."""
        taken_back = self.asked.taken_back
        return Credits(one for one in self.credits.each if one.entry_id not in taken_back and one.kind != Kind.BILL)

    def _charged_by(self, ask: Ask) -> int:
        """An account that never settles has years of charges, so only those that may not count are gone through."""
        doubtful = self._once_taken_off if ask.day >= self._last_charged_on else self.charges
        left_out = (one for one in doubtful if one.day > ask.day or self.posted.was_off_at(one.key, ask.entry_id))
        return self._charged - sum(charge.cents for charge in left_out)

    def _add(self, charge: Charge) -> None:
        self.charges.append(charge)
        self._charged += charge.cents
        self._last_charged_on = max(self._last_charged_on, charge.day)
        if self.posted.was_ever_off(charge.key):
            self._once_taken_off.append(charge)

    def _terms_of(self, ask: Ask) -> LateTerms:
        return ask.corrects[-1].first.terms if ask.corrects else ask.terms

    def _judge(self, ask: Ask) -> None:
        facts = self.history.bills[ask.bill_id or 0]
        if ask.is_waived:
            return
        for month in count():
            key, last_day = Key(ask.bill_id or 0, month), add_months(ask.last_day, month)
            short = self._through[ask] + self.on_late_charges[ask] - self.credits.by(last_day) if ask.cents else 0
            charge = self._charge(ask, key, last_day, short) if short > 0 else None
            if facts.judged_by_release or key in self.posted.by_release:
                spared = sparing.is_spared(self.asked, ask, last_day)
                look = Look(charge.cents if charge else 0, short, last_day, _figure(ask, ask.cents, month > 0), spared)
                charge = self._as_the_release_left_it(key, look, charge)
            elif short > 0 and (charge or month):
                self.looks.append(last_day + ONE_DAY)
            if charge and key not in self.posted.waived:
                self._add(charge)
            if short <= 0 or not self._terms_of(ask).is_monthly or last_day >= self._until:
                return

    def _charge(self, ask: Ask, key: Key, last_day: date, short: int) -> Charge | None:
        if sparing.is_spared(self.asked, ask, last_day):
            return None
        short -= self._excused(ask, last_day, is_further=key.further_month > 0)
        if not key.further_month:
            short -= self._seemed_paid(ask)
        asked_now = ask.cents - self._in_installments(last_day).get(ask, 0)
        if short <= 0 or asked_now <= 0:
            return None
        unpaid = min(short, asked_now)
        if asked_now < ask.cents:
            cents = _figure_on_part(ask, asked_now, unpaid, is_further=key.further_month > 0)
        else:
            cents = _figure(ask, unpaid, is_further=key.further_month > 0)
        if ask.corrects and not key.further_month:
            cents = min(cents, self._left_of_the_right_bills(ask))
        return Charge(key, last_day + ONE_DAY, cents, unpaid) if cents > 0 else None

    def _in_installments(self, day: date) -> dict[Ask, int]:
        """Back-billed amounts, which are put off from the start and bear no late charge."""
        return sparing.back_billed(self.asked, sparing.running_on(self.history.arrangements, day, day), day)

    def _left_of_the_right_bills(self, increase: Ask) -> int:
        """A mistake never costs more than the right bills would have: what those bear, less what is charged."""
        asks = self.asked.asks
        since = min(asks.index(first) for first, _ in increase.corrects)
        total, left = sum(ask.amount for ask in asks[:since]), 0
        for ask in asks[since : asks.index(increase)]:
            total += ask.amount
            short = total + self.on_late_charges.get(ask, 0) - self._paid_as_it_should_be.by(ask.last_day)
            if ask.bill and short > 0:
                short -= self._excused(ask, ask.last_day, is_further=False) + self._seemed_paid(ask)
            is_spared = ask.is_waived or (ask.bill and sparing.is_spared(self.asked, ask, ask.last_day))
            if short > 0 and ask.amount > 0 and not is_spared:
                left += ask.terms.first_charge(min(short, ask.amount))
            left -= sum(charge.cents for charge in self.charges if charge.key == Key(ask.bill_id or 0, 0))
        return left

    @cached_property
    def _paid_as_it_should_be(self) -> Credits:
        return Credits(credit for credit in self.credits.each if credit.kind != Kind.BILL)

    def _older(self, ask: Ask) -> int:
        return self._through[ask] - ask.cents + self.on_late_charges[ask]

    def _excused(self, ask: Ask, last_day: date, is_further: bool) -> int:
        """The debt that an arrangement or a bankruptcy sets aside. It never covers a later bill's own charges.

        What the bill printed as set aside stays so for it, even if the arrangement or the hold has since ended.
        """
        if not self.history.arrangements and not self.history.holds:
            return 0
        assert ask.bill
        since, by = (last_day, last_day) if is_further else (ask.bill.made_on, ask.bill.due)
        arrangements = sparing.running_on(self.history.arrangements, since, last_day)
        aside = sparing.put_off(arrangements, by)
        bankruptcy = sparing.bankruptcy_on(self.asked, last_day) or sparing.bankruptcy_on(self.asked, since)
        older = self._older(ask)
        if bankruptcy and ask.bill.made_on <= (bankruptcy.ends or date.max):
            aside += sparing.stayed(bankruptcy, moves(self.asked, bankruptcy.starts), last_day)
            older += ask.moved_earlier
        older_unpaid = max(0, older - self.credits.before(ask.day))
        made_for_it = [arrangement for arrangement in arrangements if ask.due < arrangement.agreed_on]
        in_installments = self._in_installments(last_day)
        back_billed = 0  # for a later bill it is older debt, as any other arrangement's is
        if ask in in_installments:
            back_billed = sum(cents for one, cents in in_installments.items() if one.entry_id <= ask.entry_id)
        return max(min(aside, older_unpaid), sparing.put_off(made_for_it, last_day), back_billed)

    def _seemed_paid(self, ask: Ask) -> int:
        """The older debt that this bill left out, because a payment had not yet bounced."""
        seemed = 0
        for payment, bounce_id in sorted(self.asked.bounces):
            if payment.day <= ask.day and bounce_id > ask.entry_id:
                older_unpaid = self._older(ask) + ask.moved_earlier - self.credits.ahead_of(payment) - seemed
                seemed += max(0, min(payment.cents, older_unpaid))
        return seemed

    def _as_the_release_left_it(self, key: Key, look: Look, charge: Charge | None) -> Charge | None:
        """Its verdict stands until a new fact bears on the bill, and then moves only the way that the fact points."""
        self.looks_at_old_bills[key] = look
        at_upgrade = look if self.is_baseline else self._looks_at_upgrade.get(key, Look())
        posted = self.posted.by_release.get(key)
        left_cents = posted.amount if posted else 0
        is_lowered = look != at_upgrade and look.cents <= at_upgrade.cents and look.cents < left_cents
        is_raised = look.cents > max(at_upgrade.cents, left_cents)
        is_put_back = posted is not None and look.last_day > at_upgrade.last_day
        if is_lowered or is_raised or is_put_back:
            return charge
        return Charge(key, posted.effective, posted.amount, charge.unpaid if charge else 0) if posted else None

    @cached_property
    def _looks_at_upgrade(self) -> dict[Key, Look]:
        """The same judging again, with only the facts that the release had."""
        history = self.history
        then = replace(
            history,
            items=[item for item in history.items if item.id <= history.released_through],
            bills={number: replace(bill, extension=None, is_waived=False) for number, bill in history.bills.items()},
            holds=(),
        )
        asked = Asked(then)
        baseline = Judging(asked, Posted(asked), Credits(asked.credits.values()), self.day, is_baseline=True)
        return baseline.looks_at_old_bills


def _figure(ask: Ask, unpaid: int, is_further: bool) -> int:
    """No correction raises a bill's late charge. What corrections add bears only what they add to it."""
    figure = LateTerms.further_charge if is_further else LateTerms.first_charge
    if not ask.corrects:
        return min(figure(terms, unpaid) for terms in ask.versions)
    added = 0
    for first, version in ask.corrects:
        if first.is_waived:
            continue
        own_unpaid = unpaid if first is ask.corrects[-1].first else 0
        added += min(figure(terms, own_unpaid) for terms in first.versions[version:])
        added -= figure(first.versions[version - 1], 0)
    return added


def _figure_on_part(ask: Ask, asked_now: int, unpaid: int, is_further: bool) -> int:
    """For an ask of which the rest is to be paid in installments."""
    part = Decimal(asked_now) / ask.cents
    if ask.corrects:
        return round(_figure(ask, round(unpaid / part), is_further) * part)
    return _figure(replace(ask, versions=[terms.on_part(part) for terms in ask.versions]), unpaid, is_further)


def moves(asked: Asked, filed: date) -> list[sparing.Move]:
    """Each bill as corrected, without late charges. What was run up before the filing counts from then."""
    found = []
    for ask in [*asked.asks, *asked.unasked]:
        day = filed if ask.run_up_on <= filed else ask.day
        found.append(sparing.Move(day, ask.amount < 0, abs(ask.amount)))
    for credit in asked.credits.values():
        if credit.kind != Kind.BILL:
            found.append(sparing.Move(credit.day, True, credit.cents, credit.kind == Kind.WRITE_OFF))
    return found
