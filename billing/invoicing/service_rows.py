"""The rows that hold a bill's services and their lines."""

from collections.abc import Mapping
from operator import attrgetter
from typing import NamedTuple

from billing.models import Basis, BilledService, BillLine, LineWording
from billing.models.shared import Content
from billing.rating.packing import pack
from billing.rating.rated import Rated, RatedPiece
from office.database import Row, insert_rows, next_id
from office.fields import to_cents
from office.numbers import plain
from tariffs.engine import Line

_wording_of = attrgetter(*LineWording.columns)


class ServiceRows(NamedTuple):
    """One service's, without the ids that only the holder of the lock can give them."""

    basis: Content
    row: Row
    lines: list[tuple[Content, Row]]  # each with its wording


def service_rows(bill: Rated) -> list[ServiceRows]:
    return [_rows_of(piece, str(bill.month)) for piece in bill.pieces]


def insert_services(by_number: Mapping[int, list[ServiceRows]]) -> None:
    """Call it under the lock."""
    services = [(number, service) for number, on_bill in by_number.items() for service in on_bill]
    bases = Basis.ids_for([service.basis for _, service in services])
    wordings = LineWording.ids_for([wording for _, service in services for wording, _ in service.lines])
    lines, rows = [], []
    for billed_id, (number, service) in enumerate(services, next_id(BilledService)):
        lines += [line | {"billed_id": billed_id, "wording_id": wordings[wording]} for wording, line in service.lines]
        rows.append(service.row | {"id": billed_id, "bill_id": number, "basis_id": bases[service.basis]})
    insert_rows(BillLine, lines)  # first, since the database checks each service against its lines
    insert_rows(BilledService, rows)


def _rows_of(piece: RatedPiece, month: str) -> ServiceRows:
    priced = piece.priced
    packed = pack(piece.facts, priced)
    row = {
        "service_id": piece.record.id,
        "version_id": piece.version_id,
        "schedule": piece.schedule,
        "month": month,
        "start": str(piece.period.start),
        "end": str(piece.period.end),
        "usage": plain(priced.usage),
        "charges": to_cents(priced.charges),
        "tax": to_cents(priced.tax),
        "late_charge": to_cents(priced.late_charge),
        "deferred": to_cents(piece.deferred),
        "exempt": piece.exempt,
        "closings": piece.closings,
        "months": piece.whole.months,
        "drift_over": piece.whole.drift.over,
        "drift_under": piece.whole.drift.under,
        "working": packed.working,
        "facts": packed.facts,
    }
    return ServiceRows((packed.basis,), row, [(_wording_of(line), _line_row(line)) for line in priced.lines])


def _line_row(line: Line) -> Row:
    return {
        "quantity": plain(line.quantity),
        "price": plain(line.price),
        "amount": to_cents(line.amount),
        "why": line.why,
    }
