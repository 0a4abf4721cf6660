"""An office living many stories, day by day. Meters are read on the 14th and billed on the 21st."""

from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal as D
from itertools import count

from django.db import transaction

from billing import daily
from billing.controls import sign_off
from billing.invoicing import corrections, remedies, runs, statements
from billing.models import Bill, BillRun, Entry
from billing.receivables import collecting, late_charges, ledger, payments
from billing.receivables.bill_dates import dates_of
from billing.receivables.due.printed import Printed
from billing.reports import books, taxes
from customers import reads
from customers.models import Account, Meter
from office.errors import Refusal
from office.fields import from_cents
from office.months import add_months, month_of
from tariffs.factors import set_factor
from tests.journeys.money.inventing import FIRST, LAST, MONTHS, MOVING_DAY, PROMPT, Story
from tests.journeys.money.lives import Customer, Letter, Life
from tests.journeys.money.staff import Staff
from tests.town import GAS, WATER, account_row, house_rows

FACTOR = {"boerne": ("gcrf", D("0.50")), "richmond": ("pgc", D("0.394"))}
OFFICERS = ("billing_manager", "city_manager", "utilities_director", "finance_director")
LAST_NOTICE = date(2027, 2, 20)


def reports(month):
    tables = [*books.ageing(books.last_day(month)), *books.roll_forward(month)[:1], *taxes.taxes(month, month)[:2]]
    return [[[str(cell) for cell in row] for row in table.rows] for table in tables]


class Run(Customer, Staff):
    """Each day: the daily job, then the office's work, then the payments. `backwards` turns that round."""

    def __init__(self, town, office, stories, scripts=None, every_day=True, backwards=False):
        self.town, self.office, self.every_day, self.backwards = town, office, every_day, backwards
        self.clerk, self.officers = town.user("clerk"), [town.user(role) for role in OFFICERS]
        self.tokens, self.diary, self.closed = map(str, count()), defaultdict(list), {}
        self.last_mailed, self.has_posted = 0, False
        self.today = town.clock.today = FIRST
        self._open_accounts(stories, scripts)
        self._set_factors()
        for life in self.lives:
            for event in life.story.events:
                if hasattr(self, f"do_{event.kind}"):
                    self.later(event.day, life, getattr(self, f"do_{event.kind}"), *event.details)
            for day, action, *details in life.script or ():
                self.later(day, life, getattr(self, action), *details, phase="pay" if action == "pay" else "scripted")

    def _open_accounts(self, stories, scripts):
        rows = []
        for number, story in enumerate([*stories, Story("neighbor", "", ())], 1):
            gas, water = (GAS, WATER) if self.office.utility == "boerne" else (GAS | {"schedule": "RS"}, None)
            exempt = "no" if story.taxed else "yes"
            rows += house_rows(number, gas, water if story.taxed else None, tax_exempt=exempt)
            if story.garbage:
                rows.append(account_row(number, tax_exempt=exempt, service="garbage", schedule="CART"))
        self.town.load("accounts", rows)
        *accounts, self.neighbor = Account.objects.order_by("number")
        meters = {meter.number: meter for meter in Meter.objects.select_related("service")}
        self.lives = [
            Life(story, account, meters[f"G{place + 1}"], scripts and scripts[place])
            for place, (story, account) in enumerate(zip(stories, accounts, strict=True))
        ]
        self.of = {life.account.pk: life for life in self.lives}

    def _set_factors(self):
        name, right = FACTOR[self.office.utility]
        wrong = dict([self.office.wrong_factor.details]) if self.office.wrong_factor else {}
        for month in (add_months(FIRST, ahead) for ahead in range(7)):
            set_factor(name, month, D(wrong.get(month, right)), None)
            if self.office.utility == "richmond":
                set_factor("wna", month, D(0), None)

    def later(self, day, life, action, *details, phase="work"):
        self.diary[day, phase].append((life, action, details))

    def after(self, days, life, action, *details):
        self.later(self.today + timedelta(days), life, action, *details)

    def live(self):
        while self.today <= LAST:
            self.town.clock.today = self.today
            steps = [self.nightly, self.work, self.bank_file]
            for step in reversed(steps) if self.backwards else steps:
                step()
            self.drain("look")
            self.today += timedelta(1)
        daily.run_daily(self.today)

    def drain(self, phase):
        while to_do := self.diary.pop((self.today, phase), None):
            for life, action, details in to_do:
                try:
                    if phase == "pay":  # this writes nothing
                        action(life, *details)
                    else:
                        with transaction.atomic():
                            action(life, *details)
                except Refusal as refusal:
                    life.refusals.append(f"{self.today} {action.__name__}: {refusal}")

    def nightly(self):
        if not self.every_day:
            return
        late_charges.assess(self.today)  # the part of the daily job that touches money
        has_prompt_payers = any(life.story.payer == PROMPT for life in self.lives)
        if self.today.weekday() in (0, 3) and self.today < LAST_NOTICE and has_prompt_payers:
            collecting.issue_notices(self.today, self.clerk)
        if self.today.day == 10 and self.today.month != 9 and self.office.closes:
            month = add_months(month_of(self.today), -1)
            for left in sign_off.months_left(ledger.first_open_day(), month):
                sign_off.sign_off(left, sign_off.last_row(left), "", self.officers[1], self.today)
            books.close_month(month, None, self.today)
            self.closed[month] = reports(month)

    def bank_file(self):
        self.takings = []
        self.drain("pay")
        if self.takings:
            payments.post_payments(self.takings, self.today, self.clerk)

    def work(self):
        self.has_mended, self.behind = False, []
        if self.today.day == 14 and month_of(self.today) in MONTHS:
            self.read_meters(self.lives)
        if (wrong := self.office.wrong_factor) and self.today == wrong.day:
            name, right = FACTOR[self.office.utility]
            set_factor(name, wrong.details[0], right, None)
            self.has_mended = True
        if (remedy := self.office.remedy) and self.today == remedy.day:
            self.put_the_run_right(remedy.kind, *remedy.details)
        self.drain("scripted")
        self.drain("work")
        while self.has_mended and corrections.refresh(self.today):  # correcting an estimate makes its true-up stale
            if not (stale := list(Bill.objects.live().filter(stale__problem=""))):
                break
            corrections.rebill(stale, "Put right", self.clerk, self.today)
        self.read_meters(self.behind)
        self.bill()
        if self.today.weekday() == 2 and self.today.year == LAST.year:
            self.has_posted |= bool(statements.issue_statements(self.today, self.clerk))
        if self.has_mended or self.behind or self.has_posted:
            self.mail()

    def put_the_run_right(self, kind, month):
        run, new_due = BillRun.objects.get(month=month), add_months(month, 1) + timedelta(28)
        try:
            remedy = remedies.request_remedy(run, kind, "x", "remedy", self.clerk, self.today, new_due=new_due)
        except Refusal:
            return  # every bill has been corrected, and is due later already
        remedies.decide_remedy(remedy, True, "", self.officers[1], self.today)
        for accounts in remedies.batches(remedy):
            remedies.carry_out(remedy, accounts, self.today)
            for pk in accounts:
                self.of[pk].remedied = True
                if kind == "cancel":
                    self.behind.append(self.of[pk])

    def read_meters(self, lives):
        rows = []
        for life in lives:
            for place, on in enumerate(month.replace(day=14) for month in MONTHS):
                if on > self.today or on in life.keyed or life.is_out:
                    continue
                life.keyed.add(on)
                slips = [event for event in life.story.events if event.kind in ("misread", "estimate")]
                slip = next((event for event in slips if event.day == on), None)
                reading = life.reading(on) + (slip.details[0] if slip else 0)
                if slip and slip.kind == "estimate":
                    reads.record_read(life.meter, on, reading, self.clerk, estimated=True)
                else:
                    rows.append({"meter": life.meter.number, "date": on, "reading": reading})
                if slip and slip.kind == "misread":
                    self.after(slip.details[1], life, self.mend_read, on)
                if life.story.taxed and self.office.utility == "boerne":
                    rows.append({"meter": f"W{life.meter.number[1:]}", "date": on, "reading": 106000 + 6000 * place})
        if rows:
            self.town.load("reads", rows)

    def bill(self):
        for month in MONTHS:
            if self.today >= month.replace(day=21):
                due = self.lives if self.today == month.replace(day=21) else self.behind
                self.bill_month(month, [life for life in due if month not in life.held_back])
        if self.today >= MOVING_DAY:  # a final bill may have been held
            self.bill_month(month_of(MOVING_DAY), [life for life in self.behind if life.is_out])

    def bill_month(self, month, lives):
        if ids := {life.account.pk for life in lives}:
            ids -= set(Bill.objects.live().filter(account__in=ids, month=month).values_list("account", flat=True))
        if ids:
            runs.run_batch(runs.open_run(month, self.today), list(ids), runs.DRAFT_AND_POST, self.today, None)
            self.has_posted = True

    def mail(self):
        self.has_posted = False
        bills = {bill.entry_id: bill for bill in Bill.objects.filter(entry_id__gt=self.last_mailed)}
        all_dates = dates_of(bills.values())
        for entry in Entry.objects.filter(pk__gt=self.last_mailed, kind__in=("bill", "statement")):
            self.last_mailed, life = entry.pk, self.of[entry.account_id]
            if bill := bills.get(entry.pk):
                dates = all_dates[bill.pk]
                if dates.pay_instead:
                    continue
                amount, last_day, late, portions = (
                    bill.amount_due - dates.set_aside,
                    dates.last_day,
                    dates.late_charges,
                    dates.portions,
                )
            else:
                portions = Printed.stored(entry.statement.printed).portions
                amount, last_day, late = entry.statement.balance, entry.due, 0
            earlier = [(one.day, from_cents(one.cents)) for one in portions if one.day and one.day < entry.due]
            self.receive(life, Letter(entry.pk, amount, entry.due, last_day, amount + late, earlier, life.paid, bill))
