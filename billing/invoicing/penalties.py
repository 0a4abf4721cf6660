"""Sharing a pipeline's penalty among the customers who caused it."""

from datetime import date, timedelta
from decimal import Decimal, localcontext

from billing.rating.daily_volumes import daily_volumes
from billing.rating.records import OfficeRecords
from customers.models import DailyVolume, PeriodFact, Service
from customers.volumes import record_fact
from office import audit
from office.database import locked
from office.errors import Refusal
from office.fields import from_cents, to_cents
from office.numbers import EXACT
from office.wording import date_text
from tariffs import engine
from tariffs.engine.formula import parse_formula
from tariffs.engine.scope import Scope

PENALTY = "pipeline_penalty"


def penalty_shares(day: date, direction: str, amount: Decimal) -> list[tuple[Service, Decimal, Decimal]]:
    """(service, its imbalance, its share), to the cent. The tariff's `penalty_under` or `penalty_over` says who."""
    office, weights = OfficeRecords(), []
    for service in Service.objects.filter(pk__in=DailyVolume.objects.filter(date=day).values("service")).select_related(
        "account__customer", "tariff"
    ):
        assignment = service.assignment(day)
        book = office.catalog.book(service.tariff_id, assignment.schedule, day) if assignment else None
        if assignment and book and PENALTY in book.needs.attributes and f"penalty_{direction}" in book.definitions:
            facts = engine.Facts(
                day, day + timedelta(1), days=daily_volumes(office, service.pk, day, day + timedelta(1))
            )
            with localcontext(EXACT):
                weight = (
                    Scope(book, facts, assignment.attributes)
                    .each_day()[0]
                    .number(parse_formula(f"penalty_{direction}"))
                )
            if weight > 0:
                weights.append((service, weight))
    if not weights or amount <= 0:
        raise Refusal(
            "There is nothing to share: it needs an amount, and a customer out of balance that way on "
            f"{date_text(day)}."
        )
    whole = sum(weight for _, weight in weights)
    exact = [to_cents(amount) * weight / whole for _, weight in weights]
    shares = [int(share) for share in exact]
    for place in sorted(range(len(exact)), key=lambda at: shares[at] - exact[at])[: to_cents(amount) - sum(shares)]:
        shares[place] += 1
    return [(service, weight, from_cents(share)) for (service, weight), share in zip(weights, shares, strict=True)]


def share_penalty(day: date, direction: str, amount: Decimal, reference: str, user: audit.Actor) -> int:
    """Each share is billed with the period that holds the day."""
    note = f"{reference}: share of ${amount:,} for {direction}delivery"
    with locked():
        if PeriodFact.objects.filter(name=PENALTY, date=day, note=note, void=False).exists():
            raise Refusal("This penalty has already been shared out.")
        catalog, shares = OfficeRecords().catalog, penalty_shares(day, direction, amount)
        for service, _, share in shares:
            attribute = catalog[service.tariff_id].nearest(day).attributes[PENALTY]
            record_fact(service, PENALTY, attribute, day, str(share), note, user)
    return len(shares)
