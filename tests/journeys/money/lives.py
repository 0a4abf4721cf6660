"""One account living its story, and its customer, who knows only what is printed."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal as D

from billing.models import Entry
from billing.receivables import ledger
from tests.journeys.money.inventing import LAST, MONTHS, PAYS_LATE_AMOUNT

LATE_KINDS = {"late", "late_reversal", "waiver"}


@dataclass
class Letter:
    """A bill or a statement, as it reached the customer."""

    entry_id: int
    amount: D
    due: date
    last_day: date
    after_due: D
    earlier: list  # (day, amount) for each part that it says is due sooner
    paid_before: D  # all that the customer had paid when it came
    bill: object = None


@dataclass
class Life:
    story: object
    account: object
    meter: object
    script: list | None  # what was done for it in another run, to be done again whatever the bills say
    did: list = field(default_factory=list)
    letters: list = field(default_factory=list)
    paid: D = D(0)
    keyed: set = field(default_factory=set)
    used_up: set = field(default_factory=set)
    is_out: bool = False
    held_back: set = field(default_factory=set)
    remedied: bool = False
    faults: dict = field(default_factory=dict)
    refusals: list = field(default_factory=list)
    entries: list = field(default_factory=list)
    deferred: D = D(0)
    deposit: D = D(0)

    def total(self, *kinds):
        return sum((entry.amount for entry in self.entries if not kinds or entry.kind in kinds), D(0))

    @property
    def late(self):
        return self.total(*LATE_KINDS)

    @property
    def paid_out(self):
        """A write-off or a refund is refused where a mistake has left too little for it."""
        return [
            (entry.kind, entry.amount) for entry in self.entries if entry.kind in ("write_off", "refund", "recovery")
        ]

    @property
    def first_billed(self):
        """The dates of its bills, other than corrections."""
        return [entry.date for entry in self.entries if entry.kind == "bill" and not entry.follows_id]

    @property
    def principal(self):
        aside = self.late + self.total("write_off", "refund", "recovery")
        return self.total() - aside + self.deferred + self.deposit

    def reading(self, on):
        """What the gas meter really shows."""
        whole = [use for month, use in zip(MONTHS, self.story.uses, strict=True) if month.replace(day=14) <= on]
        return D(1000 + sum(whole) + (on.day - 14) % 31 // 2)

    def diary(self):
        letters, lines = {letter.entry_id: letter for letter in self.letters}, []
        for entry in self.entries:
            text = f"    {entry.date} {entry.kind:19} {entry.amount:>8}  {entry.memo[:58]}"
            if letter := letters.get(entry.pk):
                text += f" | prints {letter.amount} by {letter.due}, {letter.after_due} after {letter.last_day}"
                text += "".join(f", {amount} by {day}" for day, amount in letter.earlier)
            if entry.effective != entry.date:
                text += f" (counts from {entry.effective})"
            lines.append(text)
        return "\n".join(lines + [f"    refused: {text}" for text in self.refusals])


class Customer:
    """The part of a run that reads the mail and pays."""

    def receive(self, life, letter):
        life.letters.append(letter)
        if life.script is not None:
            return
        habit = life.story.habits[(self.today.month - 9) % 12]
        days = {
            "early": min(self.today + timedelta(2), letter.due),
            "grace": letter.last_day,
            "late": letter.last_day + timedelta(1),
        }
        self.later(max(self.today, days.get(habit, letter.due)), life, self.settle, letter, habit, phase="pay")
        if life.story.reader == "latest":
            so_far = 0
            for day, amount in letter.earlier:
                so_far += amount
                self.later(max(day, self.today), life, self.pay_part, letter, so_far, phase="pay")

    def pay_part(self, life, letter, so_far):
        if letter is life.letters[-1] and (amount := so_far - (life.paid - letter.paid_before)) > 0:
            self.pay(life, amount)

    def settle(self, life, letter, habit):
        latest, pays_late_amount = life.letters[-1], habit == "late" and life.story.payer == PAYS_LATE_AMOUNT
        if letter is not latest and (life.story.reader == "latest" or pays_late_amount):
            return
        amount = min(one.amount - (life.paid - one.paid_before) for one in (letter, latest))
        if habit == "late" and letter.amount > 0:
            amount += letter.after_due - letter.amount
            if pays_late_amount and letter.bill and life.paid == letter.paid_before and not life.remedied:
                self.later(self.today, life, self.owes_nothing, letter, amount, phase="look")
        if habit == "current" and letter.bill:
            amount = min(amount, letter.bill.charges - letter.bill.deferred)
        amount = {"half": round(amount / 2, 2), "skip": 0, "double": amount * 2}.get(habit, amount)
        if amount > 0:
            self.pay(life, amount)

    def owes_nothing(self, life, letter, amount):
        since = set(Entry.objects.filter(account=life.account, pk__gt=letter.entry_id).values_list("kind", flat=True))
        if "waive" in life.story.kinds and Entry.objects.filter(account=life.account, adjustment__status="rejected"):
            return  # a waiver that is taken back waits for the next bill
        if since <= {"payment", "late", "late_reversal"} and (left := ledger.balance(life.account.pk)):
            text = f"paid {amount} on {self.today}, as printed for after {letter.last_day}, and the balance is {left}"
            life.faults.setdefault("late amount", text)

    def pay(self, life, amount):
        life.did.append((self.today, "pay", amount))
        life.paid += amount
        slips = [event for event in life.story.events if event.kind in ("bounce", "misapplied", "keyed_late")]
        slips = [event for event in slips if event.day <= self.today and event not in life.used_up]
        life.used_up.update(slips)
        slips = [event for event in slips if self.today + timedelta(*event.details) < LAST]  # to be found in time
        self.take_payment(life, amount, min(slips, key=lambda event: event.kind, default=None))
