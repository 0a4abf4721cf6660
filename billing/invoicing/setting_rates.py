"""Saving a service's rates from its one page: in force at once before the first bill, and as a draft after it."""

from collections.abc import Sequence

from billing.models import Bill
from customers.models import Assignment
from office import acts, audit
from office.database import locked
from office.errors import Refusal
from office.units import UNITS
from office.wording import date_text
from tariffs.models import Tariff, TariffVersion
from tariffs.simple import saving
from tariffs.simple.rates import Rates, SimpleTax
from tariffs.simple.saved import other_services
from tariffs.simple.writing import codes_of
from tariffs.store import timeline


def has_billed() -> bool:
    return Bill.objects.exists()


def start_rates(rates: Rates, taxes: Sequence[SimpleTax], user: audit.Actor, *, share_terms: bool = False) -> None:
    """Nobody has been billed, so nothing that is owed can be lowered, and one person may do it."""
    with locked(), acts.excused():
        if has_billed():
            raise Refusal("Bills have been posted, so a change of rates is now a draft. Reload the page.")
        tariff = saving.tariff_for(rates)
        _check_classes_in_use(tariff, rates)
        if tariff.unit != rates.unit:
            _change_unit(tariff, rates, user)
        adopted = timeline(tariff)
        since = min(rates.effective, adopted[0].effective) if adopted else rates.effective
        saving.set_taxes(rates.service, taxes, since, user)
        saving.adopt_rates(tariff, rates, user)
        if share_terms:
            for other in other_services(rates.service):
                saving.share_terms(other, rates, user)


def propose_rates(rates: Rates, user: audit.Actor) -> TariffVersion:
    with locked():
        tariff = saving.tariff_for(rates)
        _check_classes_in_use(tariff, rates)
        if tariff.unit != rates.unit:
            raise Refusal(f"{tariff} counts use in {UNITS[tariff.unit]}, and a draft cannot change that.")
        return saving.draft_rates(tariff, rates, user)


def _check_classes_in_use(tariff: Tariff, rates: Rates) -> None:
    adopted = timeline(tariff)
    if not adopted:
        return
    for schedule in adopted[-1].schedules.exclude(code__in=codes_of(rates)):
        on_it = Assignment.objects.filter(service__tariff=tariff, service__end_date=None, schedule=schedule.code)
        for assignment in on_it.filter(void=False).select_related("service__account"):
            if assignment.service.assignment() == assignment:
                raise Refusal(
                    f"“{schedule.name}” cannot be removed while customers are on it, "
                    f"such as account {assignment.service.account.number}."
                )


def _change_unit(tariff: Tariff, rates: Rates, user: audit.Actor) -> None:
    if tariff.services.exists() or tariff.purchase_set.exists():
        raise Refusal(
            f"{tariff} already has customers or purchases in {UNITS[tariff.unit]}, so that must stay its unit."
        )
    adopted = timeline(tariff)
    if adopted and adopted[0].effective < rates.effective:
        first = date_text(adopted[0].effective)
        raise Refusal(f"To change the unit, date these rates {first} or earlier, so that they replace all the others.")
    audit.record(user, "Changed a tariff's unit", tariff, before={"unit": tariff.unit}, after={"unit": rates.unit})
    tariff.unit = rates.unit
    tariff.save(update_fields=["unit"])
