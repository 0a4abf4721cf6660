"""Taking a load back needs the signatures that the same changes would need on their own pages."""

from billing.models import Bill
from billing.taking_back.reach import Reach
from customers import set_by_officers
from customers.models import Account, Agreement, Cycle, Meter, PeriodFact, Service
from office import acts
from office.wording import counted
from tariffs import factors, indexing
from tariffs.models import Factor, IndexValue, TariffVersion
from tariffs.store import Catalog


def ask_for(reach: Reach) -> None:
    """Call it while the rows are still there. What can be priced is left to the gate."""
    catalog = Catalog()
    declared = factors.ever_declared(catalog)
    for name in sorted(set(reach.going(Factor).values_list("name", flat=True))):
        if name in declared and declared[name].set_by:
            why = f"It removes a figure. {factors.who_sets(declared[name])}"
            acts.needs_signature(why, by=declared[name].set_by, own_counts=True)
    for fact in reach.added(PeriodFact).filter(void=False):
        for setting in set_by_officers.in_event(fact.service, fact.name, fact.date, f"{fact} is removed", catalog):
            setting.ask(fact.service or "every service")
    if values := [value for written in reach.written(IndexValue) for value in written]:
        adjustments = indexing.next_adjustments()
        for value in values:
            for one in indexing.automatic_ones_using(value, adjustments):
                acts.needs_signature(f"It takes back {value}, which was to move every price of {one.tariff}.")
    if Bill.objects.exists():
        _once_billing_has_begun(reach)


def _once_billing_has_begun(reach: Reach) -> None:
    if count := reach.going(Service).count():
        acts.needs_signature(f"It removes {counted(count, 'service')}, which will then not be billed.")
    elif count := reach.going(Meter).count():
        acts.needs_signature(f"It removes {counted(count, 'meter')} from services that stay.")
    elif reach.going(Agreement).exists():
        acts.needs_signature("It removes service agreements.")
    if reach.changes(Cycle).exists() or reach.changes(Account).filter(before__has_key="cycle_id").exists():
        acts.needs_signature("It changes how often accounts are billed.")
    if reach.going(TariffVersion).exclude(digest="").exists():
        acts.needs_signature("It removes rates that were adopted.")
