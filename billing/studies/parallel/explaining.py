"""Why one account differs. A cause is given only if the engine, allowing for it, comes to the old amount."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from billing.studies.parallel import headings as h
from billing.studies.parallel import hypotheses, usage
from billing.studies.parallel.cases import REST, TAX, Amounts, Case, Cause, Change, Items
from billing.studies.parallel.shared import Trial, changed, is_rounding, mends
from office.numbers import NO_MONEY, cents, money_text, percent_text
from office.pages import Link
from tariffs.engine.late import late_amount

NO_CAUSE = "No cause was found"
NOT_TRIED = "Not looked into yet"
CENTS = Cause("A cent or two of rounding")


class Explainer:
    """Keeps each hypothesis that holds, until nothing is left to explain."""

    def __init__(self, case: Case, balance: Decimal, scales: usage.Scales) -> None:
        """`balance` is what the account brought over from the old system."""
        self.case, self.balance, self.scales = case, balance, scales
        self.trial = Trial(case, case.items, case.gaps(case.items))
        self.causes: list[Cause] = []

    @property
    def is_done(self) -> bool:
        return is_rounding(self.trial.gaps)

    def allow_for(self, shared: Sequence[Change]) -> None:
        """What holds for the whole town holds here, unless it takes an amount that agrees away from the old one."""
        for change in shared:
            after = changed(self.trial, change)
            if after.gaps != self.trial.gaps and after.gaps.keys() <= self.trial.gaps.keys():
                self._keep(change, after)

    def search(self, shared: Sequence[Change]) -> None:
        self._one_sided()
        stated = usage.stated_usage(self.case, self.scales)
        if stated and not self.is_done:
            after = changed(self.trial, stated)
            if after.gaps != self.trial.gaps and after.gaps.keys() <= self.trial.gaps.keys():
                self._keep(stated, after)
        if self.is_done or self._carried_in_total(self.trial.gaps):
            return

        def with_shared(change: Change) -> Change:
            """Another schedule or size has the same mistyped figure."""
            return Change(change.cause, lambda items: _applied(change.apply(items), shared))

        changes = list(map(with_shared, hypotheses.for_one_account(self.case)))
        tried = self._try(changes)
        if self.is_done or self._carried_in_total(self.trial.gaps):
            return
        for change, after in tried:  # one cause in the charges, and a balance or a fee on top
            if after.gaps != self.trial.gaps and (carried := self._carried(after.gaps)) and len(after.gaps) == 1:
                self._keep(change, after._replace(gaps={}))
                self.causes.append(carried)
                return
        self._try(usage.implied_usages(self.case, self.trial.items))

    def conclude(self, *, was_searched: bool) -> list[Cause]:
        gaps = self.trial.gaps
        if not gaps:
            return self.causes
        if is_rounding(gaps):
            return [*self.causes, CENTS]
        if not was_searched:
            return [*self.causes, Cause(NOT_TRIED, "mend the causes found so far, and open this again")]
        if gaps.keys() == {TAX}:
            return [*self.causes, self._tax_differs()]
        left = ", ".join(_gap_text(name, gap, is_whole=len(self.case.old) == 1) for name, gap in gaps.items())
        if self.causes:
            left = f"beyond that, {left}"
        link = Link("See the account", "account", (self.case.rated.account.id,))
        return [*self.causes, Cause(NO_CAUSE, left, own_link=link)]

    def _keep(self, change: Change, after: Trial) -> None:
        self.causes.append(change.cause)
        self.trial = after

    def _try(self, changes: Iterable[Change]) -> list[tuple[Change, Trial]]:
        """Keeps one that explains everything; failing that, each that explains one of the register's amounts."""
        tried: list[tuple[Change, Trial]] = []
        for change in changes if not self.is_done else ():
            after = changed(self.trial, change)
            if not after.gaps:
                self._keep(change, after)
                return []
            tried.append((change, after))
        for change, after in tried:
            if is_rounding(after.gaps):
                self._keep(change, after)
                return []
        start = self.trial
        # What mends the most goes first: a service that was not billed also accounts for its tax.
        for change, after in sorted(tried, key=_amounts_left):
            if mends(start.gaps, after.gaps):
                now = changed(self.trial, change)
                if mends(self.trial.gaps, now.gaps):
                    self._keep(change, now)
        return tried if self.trial is start else []

    def _one_sided(self) -> None:
        """A charge that has an amount of its own in the register, and nothing like it here."""
        kinds, old = {item.kind for item in self.case.items}, dict(self.case.old)
        for name, amount in self.case.old.items():
            if amount and name not in (*kinds, TAX, REST) and name in self.trial.gaps:
                if name in self.case.split.services:
                    self.causes.append(hypotheses.only_there(self.case, name)._replace(detail=money_text(amount)))
                    self._leave_out_its_tax(old, name)
                else:
                    self.causes.append(
                        Cause(f"The old system billed “{name}”, which is not billed here", money_text(amount))
                    )
                del old[name]
        if old != self.case.old:
            rest = Case(self.case.office, self.case.bill, self.case.rated, self.case.split, old)
            self.trial = Trial(rest, self.trial.items, rest.gaps(self.trial.items))

    def _leave_out_its_tax(self, old: Amounts, kind: str) -> None:
        day = self.case.items[0].facts.end
        taxes = self.case.office.taxes.applying(kind, *self.case.rated.account.classification(day), day)
        tax = sum((cents(old[kind] * one.rate) for one in taxes), NO_MONEY)
        name = TAX if self.case.split.has_tax else REST
        if tax and self.trial.gaps.get(name, NO_MONEY) >= tax:
            old[name] -= tax

    def _carried_in_total(self, gaps: Amounts) -> bool:
        """True if that leaves nothing to explain."""
        if cause := self._carried(gaps):
            self.causes.append(cause)
            self.trial = self.trial._replace(gaps={name: gap for name, gap in gaps.items() if name != REST})
            old = self.trial.case.old | {REST: self.trial.case.old.get(REST, NO_MONEY) - gaps[REST]}
            rest = Case(self.case.office, self.case.bill, self.case.rated, self.case.split, old)
            self.trial = self.trial._replace(case=rest)
        return self.is_done

    def _carried(self, gaps: Amounts) -> Cause | None:
        """A previous balance or a late fee that is the whole of what the old total has over its charges."""
        if not (gap := gaps.get(REST)):
            return None
        for balance in filter(None, (self.case.bill.amount(h.BALANCE), self.balance)):
            if gap == balance:
                return Cause("The old total includes a previous balance", money_text(gap))
            if gap - balance in self._late_fees(balance):
                detail = f"{money_text(balance)} and {money_text(gap - balance)}"
                return Cause("The old total includes a previous balance and a late fee", detail)
        if gap in self._late_fees(self.case.old_total - gap) or gap in self._late_fees(self.balance):
            return Cause("The old total includes a late fee", money_text(gap))
        return None

    def _late_fees(self, unpaid: Decimal) -> Iterator[Decimal]:
        """What the office's terms would charge on it."""
        fees = [self.case.bill.amount(h.PENALTY)]
        for piece in self.case.rated.pieces if unpaid > 0 else ():
            priced = piece.priced
            terms = priced.parts[-1].book.version.terms
            if priced.late_formula:
                fees.append(late_amount(priced.late_formula, unpaid, unpaid))
            else:
                rate = terms.late_rate if terms and terms.late_rate is not None else self.case.office.utility.late_rate
                fees.append(cents(unpaid * rate))
        return filter(None, fees)

    def _tax_differs(self) -> Cause:
        old = self.trial.case.old.get(TAX, NO_MONEY)
        detail = f"{money_text(old)} there, {money_text(old - self.trial.gaps[TAX])} here"
        for item in self.trial.items:
            if item.price.charges > 0 and old > 0:
                rate = round(old / item.price.charges * 400) / Decimal(400)  # rates go by quarters of a percent
                if cents(item.price.charges * rate) == old:
                    detail += f"; the old tax is {percent_text(rate)} of the {item.kind}"
        return Cause("Only the tax differs", detail, Link("See the taxes", "tariffs_tax_changelist"))


def _amounts_left(tried: tuple[Change, Trial]) -> int:
    _, after = tried
    return len(after.gaps)


def _applied(items: Items, changes: Sequence[Change]) -> Items:
    for change in changes:
        items = change.apply(items)
    return items


def _gap_text(name: str, gap: Decimal, *, is_whole: bool) -> str:
    what = "the old bill" if is_whole else "the rest of the old bill" if name == REST else f"the old {name}"
    return f"{what} is {money_text(abs(gap))} {'more' if gap > 0 else 'less'}"
