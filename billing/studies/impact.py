"""The rate impact study: twelve months of real use, priced under a draft and under the version in force."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal
from typing import Any

from billing.rating.loading import load_accounts
from billing.rating.records import OfficeRecords
from billing.studies.comparing import cost_under, facts_after, histories, last_year
from office.fields import to_cents
from tariffs import engine
from tariffs.engine.eligibility import fitting
from tariffs.engine.spec import RateBook

HARDEST_HIT = 25
# Each band's upper edge, in percent.
BANDS = (
    (-10, "Down 10% or more"),
    (-2, "Down 2 to 10%"),
    (2, "Within 2%"),
    (5, "Up 2 to 5%"),
    (10, "Up 5 to 10%"),
    (20, "Up 10 to 20%"),
)
BAND_NAMES = [*(name for _, name in BANDS), "Up over 20%"]


def _book_in(version: engine.Version, code: str, facts: engine.Facts, attributes: dict[str, str]) -> RateBook:
    heirs = [book for book in version.books.values() if code in book.schedule.replaces]
    found = [version.books[code]] if code in version.books else fitting(heirs, facts, attributes)
    if len(found) != 1:
        raise engine.Unpriceable(
            [engine.Gap("schedule", code, f"Version {version.version} has no one schedule for {code}.")]
        )
    return found[0]


def study_accounts(
    tariff_id: int, now: engine.Version, draft: engine.Version, account_ids: Collection[int], latest: date
) -> dict[str, Any]:
    """For each service: [account id, name, schedule, bills, usage, cents now, cents under the draft]."""
    office, rows, unpriced = OfficeRecords(), [], Counter[str]()
    accounts = load_accounts(office, account_ids, latest)
    services = [
        (account, one)
        for account in accounts
        for one in account.services
        if one.tariff_id == tariff_id and one.assignments
    ]
    ids = [one.id for _, one in services]
    years, past = last_year(office.catalog[tariff_id], ids, office, latest), histories(ids, latest)
    for account, service in services:
        if year := years[service.id]:
            assignment, history = service.assignments[-1], past[service.id]
            try:
                books = [
                    _book_in(version, assignment.schedule, facts_after(history, latest), assignment.attributes)
                    for version in (now, draft)
                ]
                costs = [
                    to_cents(sum(cost_under(book, assignment.attributes, year, history), Decimal(0))) for book in books
                ]
            except engine.Unpriceable as refusal:
                unpriced[refusal.gaps[0].message] += 1
                continue
            usage = sum(period.facts.metered or 0 for period in year)
            rows.append(
                [
                    account.id,
                    f"{account.number} {account.name}",
                    books[1].code,
                    len(year),
                    f"{usage:f}" if usage else "0",
                    *costs,
                ]
            )
    return {"rows": rows, "unpriced": unpriced}


def summarise(results: Iterable[dict[str, Any]]) -> dict[str, Any]:
    rows, unpriced = [], Counter[str]()
    for result in results:
        rows += result["rows"]
        unpriced.update(result["unpriced"])
    by_schedule: dict[str, list[Any]] = defaultdict(list)
    bands = Counter[str]()
    for row in rows:
        by_schedule[row[2]].append(row)
        old, new = row[5:]
        bands[
            next((name for edge, name in BANDS if (new - old) * 100 <= edge * abs(old)), BAND_NAMES[-1])
            if new != old
            else BANDS[2][1]
        ] += 1
    schedules, typical = [], []
    for code, own in sorted(by_schedule.items()):
        schedules.append([code, len(own), *(sum(row[place] for row in own) for place in (3, 5, 6))])
        own.sort(key=lambda row: Decimal(row[4]) / row[3])
        users = {"Low user": 1, "Middle user": 5, "High user": 9} if len(own) >= 5 else {"Middle user": 5}
        typical += [[code, name, *own[len(own) * tenth // 10][3:]] for name, tenth in users.items()]
    hardest = sorted((row for row in rows if row[6] > row[5]), key=lambda row: row[5] - row[6])[:HARDEST_HIT]
    return {
        "schedules": schedules,
        "bands": [bands[name] for name in BAND_NAMES],
        "typical": typical,
        "hardest": hardest,
        "unpriced": unpriced.most_common(20),
    }
