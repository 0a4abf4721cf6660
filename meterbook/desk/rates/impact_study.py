"""The rate impact study of a draft."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Max, QuerySet
from django.http import HttpResponseBase

from billing.models import BilledService
from billing.studies import impact
from billing.work import StudyWork
from customers.models import PriorUsage
from meterbook.desk.jobs import follow
from meterbook.desk.rates.tariffs.reading import in_force
from office import jobs
from office.database import chunks
from office.errors import Refusal
from office.fields import from_cents
from office.forms import Form
from office.models import Job
from office.months import add_months
from office.numbers import cents
from office.pages import (
    Chart,
    Figure,
    Link,
    Notice,
    Request,
    Table,
    Text,
    Tile,
    Tiles,
    form_page,
    get,
    link_to,
    page,
    show,
)
from office.pages.views import bound
from office.units import unit_text
from office.wording import counted
from tariffs.engine.checks import version_faults
from tariffs.models import TariffVersion
from tariffs.store import digest_of, version_spec


@page("tariffs/versions/<int:pk>/study/", "study_new", "tariffs.draft_tariff")
def new_study(request: Request, pk: int) -> HttpResponseBase:
    draft = get(TariffVersion, pk)
    now, billed = in_force(draft.tariff), BilledService.objects.live().filter(version__tariff=draft.tariff_id)
    sources: list[QuerySet[Any]] = [billed, PriorUsage.objects.filter(service__tariff=draft.tariff_id)]
    latest = max(filter(None, (source.aggregate(last=Max("month"))["last"] for source in sources)), default=None)
    if now is None or now == draft or latest is None or version_faults(version_spec(draft)):
        raise Refusal("A study needs a draft without faults, a version in force, and posted bills or earlier usage.")

    def start(cleaned: dict[str, Any]) -> HttpResponseBase:
        recent = (source.filter(month__gt=add_months(latest, -12)).order_by() for source in sources)
        accounts = {pk for source in recent for pk in source.values_list("service__account", flat=True).distinct()}
        batches = list(chunks(sorted(accounts), 250))
        given = {
            "now": now.pk,
            "draft": pk,
            "labels": [now.label, draft.label],
            "digest": digest_of(version_spec(draft)),
            "unit": draft.tariff.unit,
        }
        return follow(
            request,
            jobs.start(
                StudyWork,
                f"Rate impact study: {draft}",
                batches,
                request.user,
                small=len(batches) <= 1,
                today=latest,
                **given,
            ),
        )

    above = [
        Text(
            f"This prices the twelve months of real use up to {latest:%B %Y} under this draft and under "
            f"version {now.label}, each month with its own factors."
        )
    ]
    earlier = [
        [link_to(job, job.started_at)]
        for job in Job.objects.filter(kind=StudyWork.kind, arguments__draft=pk, failed=False)[:5]
    ]
    below = [Table("Earlier studies", ["Run"], earlier)] * bool(earlier)
    return form_page(
        request,
        f"Impact of {draft}",
        Form(*bound(request)),
        "Run the study",
        start,
        above=above,
        below=below,
        up=link_to(draft),
    )


def _compared(old: int | Decimal, new: int | Decimal, bills: int = 1) -> list[Any]:
    before, after = (cents(Decimal(total) / 100 / bills) for total in (old, new))
    return [before, after, after - before, Figure.change(before, after)]


@page("studies/<int:pk>/", "study", "tariffs.view_tariff")
def study_page(request: Request, pk: int) -> HttpResponseBase:
    job = get(Job.objects.filter(kind=StudyWork.kind, failed=False).exclude(finished_at=None), pk)
    given, found = job.arguments, job.arguments["summary"]
    draft = TariffVersion.objects.filter(pk=given["draft"]).first()
    old, new = (sum(row[place] for row in found["schedules"]) for place in (3, 4))
    versions, change = (
        [f"Under {label}" for label in given["labels"]] + ["Change", "Percent"],
        Figure.change(from_cents(old), from_cents(new)),
    )
    blocks = [
        Notice("The draft has been edited since this study was run.", "warn")
        if draft and digest_of(version_spec(draft)) != given["digest"]
        else None,
        Text(
            f"The real use on record for the twelve months up to {date.fromisoformat(given['today']):%B %Y}: "
            f"{counted(sum(row[2] for row in found['schedules']), 'bill')} of "
            f"{counted(sum(row[1] for row in found['schedules']), 'service')}, priced under both versions "
            "with each month's own factors, before tax."
        ),
        Tiles(
            [
                Tile(versions[0], from_cents(old)),
                Tile(versions[1], from_cents(new)),
                Tile("Change in revenue", from_cents(new - old), change.text if isinstance(change, Figure) else ""),
            ]
        ),
        Table(
            "Revenue by schedule",
            ["Schedule", "Services", "Bills", *versions],
            [[*row[:3], *_compared(*row[3:])] for row in found["schedules"]],
            ["Total", "", "", *_compared(old, new)],
        ),
        Chart("How many services' bills change by how much", impact.BAND_NAMES, {"Services": found["bands"]}),
        Table(
            "Typical bills",
            ["Schedule", "Customer", f"Use a bill ({unit_text(given['unit'])})", *versions],
            [
                [code, name, Figure.quantity(round(Decimal(usage) / bills, 0)), *_compared(was, will, bills)]
                for code, name, bills, usage, was, will in found["typical"]
            ],
            note="Real services at the 10th, 50th and 90th percentile of use, averaged over their bills.",
        ),
        Table(
            "Hit hardest, over the year",
            ["Account", "Schedule", *versions],
            [[Link(row[1], "account", (row[0],)), row[2], *_compared(*row[5:])] for row in found["hardest"]],
            empty="No bill rises.",
        ),
        Table("Left out, because they could not be priced", ["Why", "Services"], found["unpriced"])
        if found["unpriced"]
        else None,
    ]
    return show(request, job.title, blocks, up=link_to(draft) if draft else None, exports=["xlsx", "pdf"])
