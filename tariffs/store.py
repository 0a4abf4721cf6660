"""Tariffs between the database and the engine."""

import hashlib
import json
from datetime import date
from typing import Any

from django.utils import timezone

from office import audit, roles
from office.database import locked
from office.errors import Refusal
from office.models import CustomerClass
from tariffs import engine, office_rules
from tariffs.engine.cautions import cautions, class_cautions
from tariffs.engine.checks import version_faults
from tariffs.engine.quotes import run_examples
from tariffs.engine.spec import FORMAT, RateBook
from tariffs.files.validating import field_name
from tariffs.models import Charge, Schedule, Tariff, TariffVersion

_adopted: dict[tuple[object, ...], engine.Version] = {}  # these cannot change, so one parse serves for ever


def _supplement(row: TariffVersion) -> str:
    return row.supplement.rules if row.is_adopted and hasattr(row, "supplement") else "[]"


def version_data(row: TariffVersion) -> dict[str, Any]:
    """A version as a tariff file would give it, with its supplement."""
    schedules = {}
    for schedule in row.schedules.prefetch_related("charges"):
        charges = [
            {"id": charge.code, "label": charge.label, "kind": charge.kind} | json.loads(charge.rules)
            for charge in schedule.charges.all()
        ]
        head = {"name": schedule.name, "section": schedule.section}
        schedules[schedule.code] = head | json.loads(schedule.rules) | {"charges": charges}
    head = {"version": row.label, "effective": str(row.effective), "ordinance": row.ordinance}
    adopted = {"adopted": str(row.adopted_on)} if row.adopted_on else {}
    data = head | adopted | {"draft": not row.is_adopted} | json.loads(row.rules) | {"schedules": schedules}
    return office_rules.added(data, json.loads(_supplement(row)))


def version_spec(row: TariffVersion) -> engine.Version:
    if not row.is_adopted:
        return engine.Version.model_validate(version_data(row))
    if (key := (row.digest, row.ordinance, row.adopted_on, _supplement(row))) not in _adopted:
        _adopted[key] = engine.Version.model_validate(version_data(row))
    return _adopted[key]


def tariff_spec(row: Tariff, versions: list[TariffVersion]) -> engine.Tariff:
    head = {"format": FORMAT, "tariff": row.code, "name": row.name, "service": row.service, "unit": row.unit}
    return engine.Tariff.model_construct(None, **head, versions=tuple(map(version_spec, versions)))


def timeline(tariff: Tariff) -> list[TariffVersion]:
    """The adopted versions that none has replaced or withdrawn, by date."""
    rows = {row.label: row for row in tariff.versions.exclude(digest="").select_related("supplement")}
    return [rows[version.version] for version in tariff_spec(tariff, list(rows.values())).timeline]


def save_draft(row: TariffVersion, version: engine.Version) -> None:
    """Replace a draft's content."""
    if row.is_adopted:
        raise Refusal(f"{row} is adopted and cannot be changed. Copy it to a new draft.")
    if TariffVersion.objects.filter(tariff=row.tariff, label=version.version).exclude(pk=row.pk).exists():
        raise Refusal(f"{row.tariff} already has a version {version.version}.")
    rules = version.as_data()
    schedules = rules.pop("schedules", {})
    for own_column in ("version", "effective", "ordinance", "adopted", "draft"):
        rules.pop(own_column, None)
    row.label, row.effective, row.ordinance = version.version, version.effective, version.ordinance
    row.adopted_on, row.rules = version.adopted, json.dumps(rules)
    row.save()
    row.schedules.all().delete()
    for code, data in schedules.items():
        name, section, charges = data.pop("name"), data.pop("section"), data.pop("charges", [])
        schedule = Schedule.objects.create(version=row, code=code, name=name, section=section, rules=json.dumps(data))
        Charge.objects.bulk_create(
            Charge(
                schedule=schedule,
                code=one.pop("id"),
                label=one.pop("label"),
                kind=one.pop("kind"),
                rules=json.dumps(one),
            )
            for one in charges
        )


def digest_of(version: engine.Version) -> str:
    content = {key: value for key, value in version.as_data().items() if key not in ("draft", "adopted", "ordinance")}
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _pricing_digest(version: engine.Version) -> str:
    """A digest of all that can change a price."""
    schedules = {code: schedule.model_copy(update={"show": ()}) for code, schedule in version.schedules.items()}
    return digest_of(office_rules.without(version.model_copy(update={"schedules": schedules})))


def obstacles(row: TariffVersion) -> list[str]:
    """Why a draft cannot be adopted yet."""
    version = version_spec(row)
    if faults := version_faults(version):
        return [f"{field_name(path)}: {message}." for path, message in faults]
    results = run_examples(tariff_spec(row.tariff, [row]), version)
    return [f"The example “{result.example.name}” fails. {result.problem}" for result in results if result.problem]


def cautions_here(version: engine.Version) -> list[str]:
    """What it may say but seldom means, in this office."""
    return cautions(version) + class_cautions(version, set(CustomerClass.objects.values_list("code", flat=True)))


def add_offices(version: engine.Version) -> None:
    roles.add_offices({role for signature in version.signatures() for role in signature.split(" or ")} - {"designee"})


def adopt(row: TariffVersion, user: audit.Actor, reason: str = "", **enacted: Any) -> TariffVersion:
    """`enacted` may set the version's label (`version`), `ordinance`, `adopted` and `effective`."""
    with locked():
        row = TariffVersion.objects.get(pk=row.pk)
        if row.is_adopted:
            raise Refusal(f"{row} is already adopted.")
        if enacted:
            save_draft(row, engine.Version.model_validate(version_data(row) | enacted))
        if problems := obstacles(row):
            raise Refusal("\n".join([f"{row} cannot be adopted.", *problems]))
        version = version_spec(row)
        row.digest, row.adopted_at, row.adopted_by = digest_of(version), timezone.now(), user
        row.save()
        add_offices(version)
        after = {"ordinance": row.ordinance, "effective": row.effective}
        audit.record(
            user, "Adopted a tariff version", row, after=after, reason=reason, affects=audit.since(row.effective)
        )
    return row


def new_draft(tariff: Tariff, version: engine.Version, user: audit.Actor) -> TariffVersion:
    with locked():
        row = TariffVersion(tariff=tariff)
        save_draft(row, version)
        audit.record(user, "Drafted a tariff version", row)
    return row


def load(spec: engine.Tariff, user: audit.Actor, *, as_drafts: bool = False, only_new: bool = False) -> list[str]:
    """Store a file's versions, and say what became of each. `only_new` leaves alone any label already here."""
    said = []
    with locked():
        head = {"name": spec.name, "service": spec.service, "unit": spec.unit}
        tariff, _ = Tariff.objects.get_or_create(code=spec.tariff, defaults=head)
        if (tariff.service, tariff.unit) != (spec.service, spec.unit):
            raise Refusal(f"{tariff.code} is a {tariff.service} tariff in {tariff.unit}; this file says otherwise.")
        for version in spec.versions:
            row = tariff.versions.filter(label=version.version).first()
            same = row is not None and digest_of(version_spec(row)) == digest_of(version)
            if row and (only_new or (same and row.is_adopted)):
                said.append(f"{row}: already there")
                continue
            if row and row.is_adopted and _pricing_digest(version_spec(row)) == _pricing_digest(version):
                said.append(
                    f"{row}: already there. The figures that it prints, and its rules for the office, "
                    "can change only in a new version"
                )
                continue
            if row and row.is_adopted:
                raise Refusal(f"{row} is adopted and differs from the file. Give the file's version a new label.")
            if row is None:
                row = new_draft(tariff, version, user)
            elif not same:
                save_draft(row, version)
                audit.record(user, "Replaced a draft from a file", row)
            if not (as_drafts or version.draft):
                row = adopt(row, user, "Loaded from a tariff file")
            said.append(f"{row}: {'adopted, in force from ' + str(row.effective) if row.is_adopted else 'draft'}")
            said += [
                f"{code} cannot be billed: {one.unavailable}"
                for code, one in version.schedules.items()
                if one.unavailable
            ]
            said += [f"Warning: {caution.removesuffix('.')}" for caution in cautions_here(version)]
    return said


class Catalog:
    """Every tariff that has an adopted version, ready for the engine."""

    def __init__(self) -> None:
        adopted = list(TariffVersion.objects.exclude(digest="").select_related("tariff", "supplement").defer("rules"))
        self.rows = {version.tariff_id: version.tariff for version in adopted}
        self.tariffs = {
            pk: tariff_spec(row, [version for version in adopted if version.tariff_id == pk])
            for pk, row in self.rows.items()
        }
        self.version_ids = {(version.tariff_id, version.label): version.pk for version in adopted}
        self.tariff_of_version = {version.pk: version.tariff_id for version in adopted}
        self._versions = {
            (pk, version.version): version for pk, one in self.tariffs.items() for version in one.versions
        }

    def __getitem__(self, tariff_id: int) -> engine.Tariff:
        return self.tariffs[tariff_id]

    def version(self, tariff_id: int, label: str) -> engine.Version:
        return self._versions[tariff_id, label]

    def book(self, tariff_id: int, code: str, day: date) -> RateBook | None:
        """For forms and lists: a schedule as of a day, or else as it last was."""
        tariff = self[tariff_id]
        for version in (tariff.nearest(day), *reversed(tariff.timeline)):
            if code in version.books:
                return version.books[code]
        return None
