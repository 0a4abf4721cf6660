"""Changes to meters whose worth shows only in reads to come. They are caught as a meter is saved, by whichever page."""

from decimal import Decimal
from typing import Any

from billing.controls.terms import sign_for_a_last_bill
from billing.models import BilledService
from customers.models import Meter
from office import acts
from office.errors import Refusal
from office.numbers import ONE, ZERO, cents, money_text, quantity_text
from office.sheets.cells import number_key
from office.units import convert

DEDUCT = Meter.Counts.DEDUCT


def before_saving(instance: Meter, raw: bool, **_: Any) -> None:
    act = acts.current()
    if raw or not (act and act.token):
        return
    own = Meter.objects.filter(service=instance.service_id, counts=DEDUCT)
    was_or_replaces_one = own.filter(pk=instance.pk or 0) or own.filter(removed_on=instance.installed_on)
    if instance.counts == DEDUCT and not was_or_replaces_one:
        sign_for_a_last_bill(instance.service.account_id, "Whatever a deduct meter reads will come off its bills.")
    if instance.pk is None:
        _sign_if_it_returns_changed(instance)


def _sign_if_it_returns_changed(meter: Meter) -> None:
    """A meter that is set again with its dials further on, or worth less, loses use that no later read will bill."""
    stays = Meter.objects.filter(key=number_key(meter.number), number__iexact=meter.number).exclude(removed_on=None)
    earlier = stays.order_by("removed_on", "pk").last()
    last = earlier and BilledService.objects.live().filter(service=earlier.service_id).order_by("end").last()
    if not (earlier and last and last.usage and earlier.final_reading is not None):
        return
    try:
        then, now = (convert(one.multiplier, one.unit, earlier.service.tariff.unit) for one in (earlier, meter))
    except Refusal:
        return
    stood_vacant = earlier.service.account_id != meter.service.account_id  # that use is on “Meters to check”
    skipped = ZERO if stood_vacant else max(ZERO, meter.initial_reading - earlier.final_reading)
    share: Decimal = skipped * then / last.usage + max(ZERO, ONE - now / then)
    at_stake = cents(last.charges * share)
    was = f"ended at {quantity_text(earlier.final_reading)}, counting {earlier.multiplier} × {earlier.unit}"
    will = f"starts again at {quantity_text(meter.initial_reading)}, counting {meter.multiplier} × {meter.unit}"
    why = f"Meter {meter} {was}, and {will}. By its last bill, that is worth about {money_text(at_stake)}."
    acts.needs_signature(why, at_stake=at_stake)
