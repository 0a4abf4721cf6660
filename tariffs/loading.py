"""A tariff file as a load, which can be taken back."""

from typing import NamedTuple

from office import audit, loads
from office.database import locked
from office.wording import counted
from tariffs import engine, store

KIND = "tariff"


class Loaded(NamedTuple):
    said: list[str]
    number: int | None  # None if it was all there already


def load_file(spec: engine.Tariff, name: str, user: audit.Actor, *, as_drafts: bool) -> Loaded:
    with locked(), loads.recording() as writes:
        said = store.load(spec, user, as_drafts=as_drafts)
        summary = f"{spec.name}, {counted(len(spec.versions), 'version')}"
        return Loaded(said, writes.keep(KIND, name, user, summary))
