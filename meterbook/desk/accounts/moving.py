"""Moving in and out, each as one step."""

from datetime import date
from typing import Any

from django import forms
from django.http import HttpResponseBase

from billing.invoicing import moving
from billing.rating.estimates import last_point
from billing.receivables import payments
from customers import contracts
from customers.dials import NEAR_DAYS
from customers.meters import Dead, standing_estimate
from customers.models import Account, Customer, Cycle, Meter, Premises, Service
from customers.models.accounts import NUMBER_FORM, check_mailing_address
from meterbook.desk.forms import COUNTER_METHODS
from meterbook.desk.office.meter_changes import STAND, estimates_field, meter_details, meter_fields
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.forms import DateField, Form, MoneyField, QuantityField, ReasonForm, TextField
from office.models import CustomerClass
from office.pages import Facts, Link, Notice, Request, Text, form_page, get, go, link_to, page
from office.pages.views import bound
from office.wording import date_text
from tariffs.models import Tariff
from tariffs.store import Catalog


def _more_meters(left: list[Meter]) -> Notice | None:
    """The form starts one service on each tariff, so a second, such as irrigation, must not be forgotten."""
    first = {meter.service.tariff_id: meter.service_id for meter in reversed(left)}
    others = ", ".join(
        f"{one.service.tariff.service} meter {one}" for one in left if one.service_id not in first.values()
    )
    text = f"These premises also have {others}. Afterwards, choose Add under the account's services to start it."
    return Notice(text, "warn") if others else None


def _first_reading(field: forms.Field, meter: Meter) -> forms.Field:
    """An old reading is shown and not filled in, since the meter may have moved while the premises stood empty."""
    read_on, reading = last_point(meter, date.max)
    field.help_text = f"Last read: {reading} on {date_text(read_on)}."
    if (today() - read_on).days <= NEAR_DAYS:
        field.initial = reading
    else:
        field.help_text += " Have it read for the new occupant."
    return field


def _as_it_is(meter: Meter) -> dict[str, Any]:
    names = "number", "unit", "dials", "multiplier", "size", "pressure_oz", "counts", "register"
    return {name: getattr(meter, name) for name in names}


class ServicesForm(Form):
    """A group of fields for each tariff, offering the meter that the last occupant left."""

    start = DateField(label="Service starts")

    def add_services(self, left: list[Meter], own: list[Service]) -> None:
        catalog = Catalog()
        self.tariffs = sorted(catalog.rows.values(), key=lambda tariff: (tariff.service, tariff.name))
        self.headings = dict(self.headings)
        self.offered: dict[int, Meter] = {}  # by tariff
        self.more: dict[int, list[Meter]] = {}  # the same service's further meters and registers
        for tariff in self.tariffs:
            prefix, its = f"t{tariff.pk}_", [one for one in left if one.service.tariff_id == tariff.pk]
            its = [one for one in its if one.service_id == its[0].service_id]
            old = next((one for one in its if one.measures_use), None)
            self.more[tariff.pk] = [one for one in its if one is not old]
            resumed = bool(its) and all(one.tariff_id != tariff.pk for one in own)
            version = catalog[tariff.pk].timeline[-1]
            self.headings[prefix + "wanted"] = tariff.name
            self.fields[prefix + "wanted"] = forms.BooleanField(
                label=f"Start {tariff.service}", required=False, initial=resumed or len(self.tariffs) == 1
            )
            if tariff.unit == "each":
                continue
            needed = any(book.needs_meter for book in version.books.values())
            optional = not all(book.needs_meter for book in version.books.values())
            has_meter = bool(self.data.get(prefix + "number")) or not (optional or self.data.get(prefix + "source"))
            fields = meter_fields(prefix, bool(self.data.get(prefix + "wanted")) and has_meter, old) if needed else {}
            kinds = {one.type for one in version.attributes.values() if one.source == "meter"}
            for kind, name in (("size", "size"), ("pressure", "pressure_oz")):
                if kind not in kinds:
                    fields.pop(prefix + name, None)
            self.fields |= fields
            if old and fields:
                self.offered[tariff.pk], self.initial[prefix + "number"] = old, old.number
                _first_reading(fields[prefix + "initial_reading"], old)
            else:
                self.initial[prefix + "unit"] = tariff.unit
            for meter in self.more[tariff.pk]:
                label = f"First reading of {'deduct meter ' if meter.counts == Meter.Counts.DEDUCT else ''}{meter}"
                field = QuantityField(label=label, required=bool(self.data.get(prefix + "wanted")))
                self.fields[f"also_{meter.pk}"] = _first_reading(field, meter)
            sources = [(f"t{one.pk}", one.name) for one in self.tariffs if one.service == "water"]
            sources += [
                (f"s{one.pk}", f"{one}, since {date_text(one.start_date)}")
                for one in own
                if one.tariff.service == "water"
            ]
            if needed and sources and tariff.service not in ("water", "gas"):
                self.fields[prefix + "source"] = forms.ChoiceField(
                    label="Or go by the meter of", choices=[("", ""), *sources], required=False
                )
                if its and (water := its[0].service.measured_by):  # it left a deduct meter
                    self.initial[prefix + "source"] = f"t{water.tariff_id}"

    def wanted(self) -> list[moving.NewService]:
        found = []
        for tariff in self.tariffs:
            prefix, cleaned = f"t{tariff.pk}_", self.cleaned_data
            if not cleaned[prefix + "wanted"]:
                if cleaned.get(prefix + "number") and prefix + "number" not in self.initial:
                    raise Refusal(f"You gave a {tariff.service} meter, but did not tick “Start {tariff.service}”.")
                continue
            new = moving.NewService(tariff)
            if source := cleaned.get(prefix + "source"):
                new.measured_by = (Tariff if source[0] == "t" else Service).objects.get(pk=source[1:])
            elif cleaned.get(prefix + "number"):
                new.meter = meter_details(cleaned, prefix)
                if (old := self.offered.get(tariff.pk)) and old.number == new.meter["number"]:
                    new.meter |= {"counts": old.counts, "register": old.register}
            for meter in self.more.get(tariff.pk, ()):
                new.more_meters.append(_as_it_is(meter) | {"initial_reading": cleaned[f"also_{meter.pk}"]})
            found.append(new)
        return found


class MoveInForm(ServicesForm):
    name = forms.CharField(max_length=100)
    phone = forms.CharField(max_length=40, required=False)
    email = forms.EmailField(required=False)
    address = forms.CharField(label="Street address", max_length=100)
    city_line = forms.CharField(label="City, state and ZIP", max_length=60, required=False)
    in_city = forms.BooleanField(label="Inside the city", required=False, initial=True)
    number = forms.CharField(label="Account number", max_length=20, validators=[NUMBER_FORM])
    customer_class = forms.ModelChoiceField(CustomerClass.objects.all(), initial="residential")
    cycle = forms.ModelChoiceField(Cycle.objects.all(), required=False, empty_label="Monthly")
    route = forms.CharField(max_length=20, required=False)
    stop = forms.IntegerField(label="Stop on the route", min_value=0, max_value=10**8, required=False)
    deposit = MoneyField(label="Deposit taken now", required=False)
    method = forms.ChoiceField(label="Deposit paid by", choices=COUNTER_METHODS)
    mailing_address = TextField(
        required=False,
        rows=2,
        max_length=200,
        validators=[check_mailing_address],
        help_text="Leave empty to mail to the premises.",
    )
    field_order = ["name", "phone", "email", "address", "city_line", "in_city", "number", "start"]
    headings = {"name": "Customer", "address": "Premises", "number": "Account"}


def _named(request: Request, model: Any, key: str) -> Any:
    return get(model, pk) if (pk := request.GET.get(key, "")).isdecimal() and len(pk) < 12 else None


@page("accounts/new/", "move_in", "customers.add_account")
def move_in(request: Request) -> HttpResponseBase:
    customer, premises, day = _named(request, Customer, "customer"), _named(request, Premises, "premises"), today()
    before = premises.accounts.order_by("pk").last() if premises else None
    carried = {name: getattr(before, name) for name in ("cycle", "route", "stop", "customer_class")} if before else {}
    form = MoveInForm(*bound(request), initial={"number": moving.next_account_number(), "start": day} | carried)
    for known, names in ((customer, ("name", "phone", "email")), (premises, ("address", "city_line", "in_city"))):
        for name in names if known else ():
            del form.fields[name]
    if before and not customer:
        form.fields["returning"] = forms.BooleanField(label=f"It is {before.customer} again", required=False)
        form.fields["name"].required = not request.POST.get("returning")
        form.order_fields(["name", "phone", "email", "returning"])
    left = moving.meters_left(premises) if premises else []
    form.add_services(left, [])

    def open_account(cleaned: dict[str, Any]) -> HttpResponseBase:
        account = Account(
            **{name: cleaned[name] for name in ("number", "customer_class", "cycle", "route", "mailing_address")},
            stop=cleaned["stop"] or 0,
        )
        account.customer = (
            before.customer
            if before and cleaned.get("returning")
            else customer or Customer(**{name: cleaned[name] for name in ("name", "phone", "email")})
        )
        account.premises = premises or Premises(**{name: cleaned[name] for name in ("address", "city_line", "in_city")})
        with locked():
            services = moving.open_account(account, form.wanted(), cleaned["start"], request.user, day)
            if cleaned["deposit"]:
                payments.take_payment(
                    account,
                    cleaned["deposit"],
                    cleaned["method"],
                    "opening deposit",
                    request.user,
                    day,
                    is_deposit=True,
                )
        return go(
            request,
            "request_new",
            services[0].pk,
            say=f"Account {account.number} is open. Now ask for each service's rate schedule.",
        )

    known = Facts("", [("Customer", customer), ("Premises", premises)]) if customer or premises else None
    hint = (
        None
        if premises
        else Text(
            "If these premises have had service, open the last occupant's account and choose “Move someone in here”."
        )
    )
    return form_page(
        request,
        "Open an account",
        form,
        "Open the account",
        open_account,
        above=[known, hint, _more_meters(left)],
        up=Link("Accounts", "customers_account_changelist"),
    )


@page("accounts/<int:pk>/services/new/", "service_new", "customers.add_service")
def new_service(request: Request, pk: int) -> HttpResponseBase:
    account, form = get(Account, pk), ServicesForm(*bound(request), initial={"start": today()})
    form.add_services(moving.meters_left(account.premises), list(account.services.filter(end_date=None)))

    def start(cleaned: dict[str, Any]) -> HttpResponseBase:
        services = moving.start_services(account, form.wanted(), cleaned["start"], request.user, today())
        return go(request, "request_new", services[0].pk, say="Now ask for its rate schedule.")

    return form_page(request, f"Add a service: {account}", form, "Start the service", start, up=link_to(account))


class MoveOutForm(Form):
    end = DateField(label="Service ends")
    forwarding = TextField(
        label="Forwarding address", required=False, rows=2, max_length=200, validators=[check_mailing_address]
    )


@page("accounts/<int:pk>/move-out/", "move_out", "customers.change_service")
def move_out(request: Request, pk: int) -> HttpResponseBase:
    account, day = get(Account, pk), today()
    services = list(account.services.filter(end_date=None).select_related("tariff"))
    form = MoveOutForm(*bound(request), initial={"end": day, "forwarding": account.mailing_address})
    form.headings = {}
    for service in services:
        assignment = service.assignment()
        form.headings[f"service_{service.pk}"] = service.tariff.name + (
            f", {assignment.schedule}" if assignment else ""
        )
        form.fields[f"service_{service.pk}"] = forms.BooleanField(
            label=f"End {service.tariff.service}", required=False, initial=True
        )
        for meter in service.meters.filter(removed_on=None):
            read_on, reading = last_point(meter, day.max)
            form.fields[f"meter_{meter.pk}"] = QuantityField(
                label=f"Final reading of {meter}", required=False, help_text=f"Last: {reading} on {date_text(read_on)}."
            )
            if standing_estimate(meter):
                form.fields[f"estimates_{meter.pk}"] = estimates_field()

    def end(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not (ending := [one for one in services if cleaned[f"service_{one.pk}"]]):
            raise Refusal("Choose at least one service to end.")
        readings = {
            int(name[6:]): value for name, value in cleaned.items() if name.startswith("meter_") and value is not None
        }
        dead = {pk: Dead(answer == STAND) for pk in readings if (answer := cleaned.get(f"estimates_{pk}"))}
        result = moving.move_out(
            account, ending, cleaned["end"], readings, request.user, day, cleaned["forwarding"], dead
        )
        said = " ".join(
            [f"Final bill {result.bill} is posted." if result.bill else "The service is ended.", *result.notes]
        )
        return go(request, "account", pk, say=said)

    catalog = Catalog()
    above = [
        *(Notice(warning, "warn") for one in services if (warning := contracts.cut_short(one, day, catalog))),
        Text(
            "This posts the final bill. If no service is left, it also applies the deposit and asks for a "
            "refund of any credit."
        ),
    ]
    return form_page(
        request, f"Move out: {account}", form, "Move out and post the final bill", end, above=above, up=link_to(account)
    )


@page("accounts/<int:pk>/move-out/undo/", "move_out_undo", "billing.cancel_bill")
def undo_move_out(request: Request, pk: int) -> HttpResponseBase:
    account = get(Account, pk)

    def undo(cleaned: dict[str, Any]) -> HttpResponseBase:
        moving.undo_move_out(account, cleaned["reason"], request.user, today())
        return go(request, "account", pk, say="The service is open again. Check the mailing address.")

    above = [
        Text(
            "For a move-out recorded by mistake. This reopens the services that ended last, cancels their "
            "final bill, and holds the deposit again unless it has been refunded."
        )
    ]
    return form_page(
        request,
        f"Undo the move-out: {account}",
        ReasonForm(*bound(request)),
        "Undo it",
        undo,
        above=above,
        up=link_to(account),
    )
