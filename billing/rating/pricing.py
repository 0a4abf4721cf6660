"""Asking the engine for a piece's lines, and keeping all that priced them."""

from billing.rating import review
from billing.rating.amending import apply_new_charges, apply_refunds
from billing.rating.factors import why_unusable
from billing.rating.gathering import Gathered
from billing.rating.history import A_MONTH_LATE, as_amendments, restated_usage
from billing.rating.metering import closings
from billing.rating.rated import RatedPiece
from billing.rating.records import OfficeRecords
from billing.rating.remarks import Held, Remark
from billing.rating.stored import facts_to_keep
from billing.rating.terms import late_share
from office.numbers import ONE
from tariffs import engine


def price_piece(office: OfficeRecords, gathered: Gathered) -> RatedPiece:
    """Raises Held, naming all that the tariff needs and lacks."""
    service, amends = gathered.service, gathered.amends
    try:
        priced = engine.price(gathered.tariff, gathered.placements, gathered.facts)
    except engine.Unpriceable as refusal:
        raise Held(*(_remark_on(gap, gathered) for gap in refusal.gaps)) from None
    apply_new_charges(priced, amends, gathered.period.months, gathered.posted)
    share = late_share(office.utility, service.id, priced)
    refunds = apply_refunds(priced, amends, gathered.posted)
    if gathered.whole.month < gathered.month:
        priced.working[A_MONTH_LATE] = ONE
    priced.working |= as_amendments(gathered.trued_history)

    chart = _chart(gathered, priced)
    return RatedPiece(
        record=service,
        kind=gathered.tariff.service,
        version_id=office.catalog.version_ids[service.tariff_id, priced.parts[-1].book.version.version],
        period=gathered.period,
        whole=gathered.whole,
        priced=priced,
        facts=facts_to_keep(gathered.facts, priced.parts, gathered.uses, chart, amends),
        closings=closings(gathered.uses),
        exempt=gathered.exempt,
        late_share=share,
        refunds=refunds,
    )


def _chart(gathered: Gathered, priced: engine.Priced) -> list[str | None]:
    """It shows use in the months that used it."""
    if not gathered.trued_history:
        return review.chart(gathered.earlier, priced.usage)
    period = gathered.period
    usage = restated_usage(period.month, priced.working)
    own = usage.pop(period.month, priced.usage)
    return review.chart(review.restated(gathered.earlier, usage, period), own)


def _remark_on(gap: engine.Gap, gathered: Gathered) -> Remark:
    """A missing attribute's remark is named for where that attribute is kept, which is where to mend it."""
    if gap.kind == "factor" and (why := why_unusable(gap.name, gathered.facts.month)):
        return Remark(gap.kind, why, gathered.service.id, gap.name)
    kind = gap.kind
    declared = gathered.tariff.nearest(gathered.period.end).attributes
    if gap.kind == "attribute" and gap.name in declared:
        kind = declared[gap.name].source
    return Remark(kind, gap.message, gathered.service.id, gap.name)
