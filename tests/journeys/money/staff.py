"""What the office does to one account: a method for each kind of event, and for putting it right."""

from datetime import timedelta
from decimal import Decimal as D

from billing.invoicing import corrections, leaks, moving, plans
from billing.models import Arrangement, BilledService, Hold, Payment
from billing.receivables import adjustments, collecting, late_charges, ledger, payments
from billing.studies.comparing import eligibility_facts
from customers import placing, reads, requests
from customers.models import Account, Meter
from customers.signers import Signer
from tests.journeys.money.inventing import LAST, MOVING_DAY


class Anything(dict):
    def get(self, key, default=None):
        return "Considered"

    __missing__ = get


class Staff:
    # Payments

    def payment(self, account, amount, **more):
        mark = next(self.tokens)
        return Payment(account=account, paid_on=self.today, amount=D(amount), method="bank", fingerprint=mark, **more)

    def post(self, life, payment):
        payments.post_payments([payment], self.today, self.clerk)

    def take_payment(self, life, amount, slip):
        kind = slip.kind if slip else ""
        payment = self.payment(self.neighbor if kind == "misapplied" else life.account, amount)
        if kind == "keyed_late":
            self.after(*slip.details, life, self.post, payment)
            return
        self.takings.append(payment)
        if kind == "misapplied":
            self.after(*slip.details, life, self.move, payment, life.account)
        elif kind == "bounce":
            self.after(*slip.details, life, self.reverse, payment, "returned")

    def move(self, life, payment, account):
        payments.move_payment(payment, account, "x", self.clerk, self.today)

    def reverse(self, life, payment, state):
        payments.reverse_payment(payment, state, "x", self.clerk, self.today)

    def do_stray(self, life, lag, amount):
        self.post(life, payment := self.payment(life.account, amount))
        self.after(lag, life, self.move, payment, self.neighbor)

    def do_void(self, life, lag, amount):
        self.post(life, payment := self.payment(life.account, amount))
        self.after(lag, life, self.reverse, payment, "void")

    def do_deposit(self, life, amount):
        self.post(life, self.payment(life.account, amount, is_deposit=True))

    # Adjustments

    def ask(self, life, kind, **details):
        return adjustments.request_adjustment(
            life.account, kind, kind, next(self.tokens), self.clerk, self.today, **details
        )

    def decide(self, life, asked, approve=True):
        adjustments.decide_adjustment(asked, approve, "x", self.officers[1], self.today)

    def adjust(self, life, kind, amount):
        self.decide(life, self.ask(life, kind, amount=D(amount)))

    def post_unsigned(self, life, lag, kind, **details):
        self.town.set(sign_off_after=True)
        try:
            self.after(lag, life, self.decide, self.ask(life, kind, **details), False)
        finally:
            self.town.set(sign_off_after=False)

    def do_fee(self, life, amount):
        self.adjust(life, "fee", amount)

    do_last_fee = do_fee

    def do_credit(self, life, amount):
        self.adjust(life, "credit", amount)

    def do_rejected(self, life, lag, kind, amount):
        self.post_unsigned(life, lag, kind, amount=D(amount))

    def do_leak(self, life, back, volume):
        if billed := list(BilledService.objects.live().filter(service=life.meter.service_id).order_by("-end")):
            asking = "x", next(self.tokens), self.clerk, self.today
            self.decide(life, leaks.request_leak_adjustment(life.account, billed[: back + 1][-1], D(volume), *asking))

    def do_waive(self, life, rejected_after):
        late = life.account.entries.filter(kind="late", reversal=None).last()
        if rejected_after:
            self.post_unsigned(life, rejected_after, "waiver", late_charge=late)
        else:
            self.decide(life, self.ask(life, "waiver", late_charge=late))

    def scripted(self, life, action, *details):
        """An act that depends on the balance is decided in the run without mistakes, and repeated in the others."""
        life.did.append((self.today, action, *details))
        getattr(self, action)(life, *details)

    def do_write_off(self, life, most, recovered_after):
        if life.script is None and (amount := min(D(most), ledger.balance(life.account.pk))) > 0:
            self.scripted(life, "adjust", "write_off", amount)
            if recovered_after:
                self.after(recovered_after, life, self.scripted, "adjust", "recovery", amount)

    def do_refund(self, life):
        if life.script is None and (amount := adjustments.refundable(life.account.pk)):
            self.scripted(life, "adjust", "refund", amount)

    # Terms, arrangements and holds

    def rejudge(self, life):
        late_charges.rejudge([life.account.pk], self.today, self.clerk, "x")

    def do_terms(self, life, days):
        Account.objects.filter(pk=life.account.pk).update(due_days=days)

    def do_arrange(self, life, installment, called_off_after):
        if life.script is None and (found := collecting.delinquents(self.today, [life.account.pk])):
            self.scripted(life, "arrange", found[0].past_due, installment, called_off_after)

    def arrange(self, life, amount, installment, called_off_after):
        terms = {"amount": amount, "installment": installment, "first_due": self.today + timedelta(20)}
        made = Arrangement.objects.create(account=life.account, agreed_on=self.today, **terms)
        self.rejudge(life)
        if called_off_after:
            self.after(called_off_after, life, self.call_off, made)

    def call_off(self, life, arrangement):
        Arrangement.objects.filter(pk=arrangement.pk).update(ended_on=self.today)
        self.rejudge(life)

    def do_exempt(self, life, days):
        ends = self.today + timedelta(days) if days else None
        self.hold(life, "exempt", self.today + timedelta(1), ends)

    def do_bankrupt(self, life, heard_after, dismissed_after):
        self.after(heard_after, life, self.hold, "bankruptcy", self.today, None)
        if dismissed_after:
            self.after(dismissed_after, life, self.dismiss)

    def dismiss(self, life):
        life.account.holds.filter(kind="bankruptcy").update(ends=self.today)
        self.rejudge(life)

    def hold(self, life, kind, starts, ends):
        Hold.objects.create(account=life.account, kind=kind, starts=starts, ends=ends, note="x")
        self.rejudge(life)

    # Plans and schedules

    def approve(self, request):
        for officer in self.officers:
            if requests.may_sign(request, signer := Signer(officer, self.today)):
                request = requests.sign(request, request.revision, "approve", "", signer, self.today)
        assert request.status == "approved", request.steps

    def do_plan(self, life, amount, months):
        kind, amount = ("equal", D(amount)) if amount else ("levelized", None)
        plan = plans.request_plan(life.meter.service, kind, amount, self.today, months, "x", self.clerk, self.today)
        self.approve(plan.request)

    def do_end_plan(self, life):
        if plan := life.meter.service.plans.last():
            plans.end_plan(plan, "x", self.clerk, self.today)

    def do_reassign(self, life, lag):
        self.after(lag, life, self.assign, self.today)

    def assign(self, life, effective):
        if life.is_out and self.today < MOVING_DAY:
            self.after(1, life, self.assign, effective)
            return
        service = life.account.services.get(pk=life.meter.service_id)
        code, change = "RES-M", {"pressure_oz": "8"}
        if self.office.utility == "richmond":
            code, change = "GS", {"customer_class": "commercial", "expected_annual_ccf": "700"}
        attributes = service.assignment().attributes | change
        proposal = placing.Proposal(code, attributes, effective, "x", considerations=Anything(x="x"))
        facts = eligibility_facts(service, self.today)
        self.approve(requests.open_request(service, proposal, facts, self.clerk, self.today))
        self.has_mended = True
        self.behind.append(life)

    # Reads, bills and moves

    def mend_read(self, life, on):
        if life.is_out and self.today < MOVING_DAY:
            self.after(1, life, self.mend_read, on)
            return
        reads.record_read(life.meter, on, life.reading(on), self.clerk, reason="Read again")
        self.has_mended = True
        self.behind.append(life)

    def do_cancel(self, life, lag, back):
        if bills := list(life.account.bills.live().filter(final=False).order_by("-month")[: back + 1]):
            corrections.cancel(bills[-1], "By mistake", self.officers[0], self.today)
            life.held_back.add(bills[-1].month)
            self.after(lag, life, self.bill_again)

    def bill_again(self, life):
        life.held_back.clear()
        self.behind.append(life)

    def do_move_out(self, life):
        if self.today >= MOVING_DAY and (life.is_out or life.held_back):
            if self.today < LAST:
                self.after(1, life, self.do_move_out)
            return
        end = min(self.today, MOVING_DAY)
        water = D(100000 + 6000 * len(life.keyed) + (0 if end.day == 14 else 500))
        meters = Meter.objects.filter(service__account=life.account)
        finals = {meter.pk: life.reading(end) if meter == life.meter else water for meter in meters}
        moving.move_out(life.account, list(life.account.services.all()), end, finals, self.clerk, self.today)
        life.is_out = self.has_posted = True

    def do_false_out(self, life, lag):
        self.do_move_out(life)
        self.after(lag, life, self.undo_move_out)

    def undo_move_out(self, life):
        moving.undo_move_out(life.account, "Wrong house", self.officers[0], self.today)
        life.is_out = False
        self.behind.append(life)
