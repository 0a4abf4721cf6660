from collections.abc import Iterable
from datetime import date

from tariffs.engine import TaxRule
from tariffs.models import Tax


class TaxBook:
    def __init__(self, rows: Iterable[Tax] | None = None) -> None:
        """`rows` stand in for the office's, to try taxes that are not saved."""
        # For each name, the row that names the most of service, class and location wins, and then the latest.
        self.rows = sorted(
            Tax.objects.all() if rows is None else rows,
            key=lambda tax: (bool(tax.service) + bool(tax.customer_class_id) + bool(tax.location), tax.effective),
        )
        self._found: dict[tuple[str, str, bool, date], list[TaxRule]] = {}

    def applying(self, service: str, customer_class: str, in_city: bool, day: date) -> list[TaxRule]:
        key = service, customer_class, in_city, day
        if key not in self._found:
            matching = {
                tax.name.casefold(): tax
                for tax in self.rows
                if tax.service in ("", service)
                and tax.customer_class_id in (None, customer_class)
                and tax.location in ("", "inside" if in_city else "outside")
                and tax.effective <= day <= (tax.ends or day)
            }
            self._found[key] = [_rule(tax) for _, tax in sorted(matching.items())]
        return self._found[key]


def _rule(tax: Tax) -> TaxRule:
    return TaxRule(
        name=tax.name,
        rate=tax.rate,
        fixed=tax.fixed,
        per_unit=tax.per_unit,
        cap=tax.cap,
        section=tax.section,
        leaves_out=tax.charges_left_out,
        on_taxes=tax.taxes_under,
    )
