"""The figures that the office sets by billing month, and the worksheets that compute them."""

from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal, DecimalException, localcontext
from typing import Any

from django.contrib.auth.models import User

from office import audit, roles
from office.database import locked
from office.errors import Refusal
from office.models import Utility
from office.months import add_months, month_of, year_start
from office.numbers import EXACT, ONE, plain, rounded
from tariffs.engine import spec_rates, spec_rules
from tariffs.engine.checks import IN_FORCE
from tariffs.engine.formula import Formula
from tariffs.engine.functions import FormulaError, number
from tariffs.models import Factor, TariffVersion, Worksheet
from tariffs.store import Catalog, version_spec

SET = "Set a factor"
A_MONTH = "a month, about"  # in an audit event: dollars for all customers, negative if they pay less


def declared_factors(catalog: Catalog) -> dict[str, spec_rates.Factor]:
    versions = (version for tariff in catalog.tariffs.values() for version in tariff.timeline)
    return {name: factor for version in versions for name, factor in version.factors.items()}


def declaration_of(name: str, catalog: Catalog) -> spec_rates.Factor:
    if (declared := declared_factors(catalog).get(name)) is None:
        raise Refusal(f"No adopted tariff has a factor “{name}”.")
    return declared


def ever_declared(catalog: Catalog) -> dict[str, spec_rates.Factor]:
    """With those of versions that a correcting one has replaced, which stored records may still name."""
    versions = (version for tariff in catalog.tariffs.values() for version in tariff.versions)
    return {name: factor for version in versions for name, factor in version.factors.items()} | declared_factors(
        catalog
    )


def who_sets(declared: spec_rates.Factor) -> str:
    """A sentence, or nothing where the tariff names no officer."""
    if not declared.set_by:
        return ""
    officer, section = roles.signature_text(declared.set_by), f" ({declared.section})" if declared.section else ""
    return f"“{declared.label}” is set by {'' if officer.startswith('a ') else 'the '}{officer}{section}."


def is_due(declared: spec_rates.Factor, entry: Factor | None, month: date) -> bool:
    """`entry` is the one that covers the month. One that lasts until changed is only missed when a bill needs it."""
    if declared.due_monthly:
        return entry is None or entry.month != month
    return entry is None and declared.lasts != "until_changed"


def entries_for(month: date) -> dict[str, Factor]:
    return {entry.name: entry for entry in Factor.objects.filter(month__lte=month, through__gte=month)}


def factors_for(month: date) -> dict[str, Decimal]:
    """As entered, confirmed or not. Prices go by `billing.rating.factors.usable_factors`."""
    return {name: entry.value for name, entry in entries_for(month).items()}


def last_month(declared: spec_rates.Factor, month: date) -> date:
    """The last billing month that an entry for `month` can cover."""
    if declared.lasts == "fiscal_year":
        return add_months(year_start(month, Utility.current().fiscal_year_start), 11)
    return {"month": month, "twelve_months": add_months(month, 11)}.get(declared.lasts) or month_of(audit.ALWAYS[1])


def days_of(entry: Factor) -> tuple[date, date]:
    """The first and last days of the billing months that it covers."""
    return entry.month, add_months(entry.through, 1) - timedelta(1)


def set_factor(
    name: str,
    month: date,
    value: Decimal,
    user: audit.Actor,
    reason: str = "",
    worksheet: Worksheet | None = None,
    *,
    a_month: Decimal | None = None,
) -> Factor:
    """It counts at once. Pages and imports go through `billing.invoicing.setting_factors`."""
    with locked():
        old, through = factors_for(month).get(name), last_month(declaration_of(name, Catalog()), month)
        entry = Factor.objects.create(
            name=name, month=month, through=through, value=value, user=user, reason=reason, worksheet=worksheet
        )
        audit.record(
            user,
            SET,
            entry,
            before={} if old is None else {"value": plain(old)},
            after=audited(value, a_month),
            reason=reason,
            affects=days_of(entry),
        )
    return entry


def audited(value: Decimal, a_month: Decimal | None) -> dict[str, str]:
    return {"value": plain(value), A_MONTH: plain(a_month)} if a_month else {"value": plain(value)}


class _Figures:
    """A formula's view of a plain set of numbers."""

    periods = ONE

    def __init__(self, figures: Mapping[str, Decimal]) -> None:
        self.get, self.given = figures.__getitem__, figures.__contains__


def evaluate(formula: Formula, figures: Mapping[str, Decimal]) -> Decimal:
    names: Any = _Figures(figures)
    try:
        with localcontext(EXACT):
            return number(formula.run(names))
    except (FormulaError, DecimalException) as error:
        cause = error if isinstance(error, FormulaError) else "it divides by zero"
        raise Refusal(f"“{formula}” cannot be worked out: {cause}.") from None


def work_out(sheet: spec_rules.Worksheet, inputs: Mapping[str, Decimal]) -> tuple[dict[str, Decimal], Decimal]:
    """Each step, unrounded, and the result to the worksheet's places."""
    steps: dict[str, Decimal] = {}
    for name, step in sheet.steps.items():
        steps[name] = evaluate(step.formula, {**inputs, **steps})
    return steps, rounded(evaluate(sheet.result, {**inputs, **steps}), sheet.places)


def offers(sheet: spec_rules.Worksheet, books: Mapping[str, Decimal]) -> dict[str, Decimal]:
    """The inputs that the books can supply."""
    return {
        name: evaluate(entry.offered, books)
        for name, entry in sheet.inputs.items()
        if entry.offered and entry.offered.uses.names <= books.keys()
    }


def _overridden(
    sheet: spec_rules.Worksheet, inputs: Mapping[str, Decimal], offered: Mapping[str, Decimal]
) -> list[str]:
    """Leaving out the figure in force, where it only shows in the working and does not move the result."""

    def is_only_shown(name: str) -> bool:
        formula = sheet.inputs[name].offered
        if not formula or IN_FORCE not in formula.uses.names:
            return False
        return work_out(sheet, {**inputs, name: offered[name]})[1] == work_out(sheet, inputs)[1]

    return [name for name in offered if inputs[name] != offered[name] and not is_only_shown(name)]


def prepare_worksheet(
    version: TariffVersion,
    factor: str,
    month: date,
    inputs: Mapping[str, Decimal],
    offered: Mapping[str, Decimal],
    reason: str,
    user: User,
    today: date,
) -> Worksheet:
    sheet = version_spec(version).worksheets[factor]
    if not reason and (changed := _overridden(sheet, inputs, offered)):
        raise Refusal(f"Give a reason for overriding the books' figure for “{sheet.inputs[changed[0]].label}”.")
    steps, result = work_out(sheet, inputs)
    with locked():
        declaration_of(factor, Catalog())  # its version may have been replaced since the page was opened
        if Worksheet.objects.filter(factor=factor, month=month, status=Worksheet.Status.WAITING).exists():
            raise Refusal(f"A worksheet for {month:%B %Y} is already waiting. It must be decided or withdrawn first.")
        worksheet = Worksheet.objects.create(
            version=version,
            factor=factor,
            month=month,
            inputs=_texts(inputs),
            offered=_texts(offered),
            steps=_texts(steps),
            result=result,
            reason=reason,
            prepared_by=user,
            prepared_on=today,
        )
        audit.record(user, "Prepared a worksheet", worksheet, after={"result": plain(result)}, reason=reason)
    return worksheet


def _texts(figures: Mapping[str, Decimal]) -> dict[str, str]:
    return {name: plain(value) for name, value in figures.items()}
