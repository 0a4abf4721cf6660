"""What a backup says about itself. Release 0.1.0 wrote only the format, engine, time and migrations."""

import json
from dataclasses import asdict, dataclass, field

from meterbook.backups.tables import Migration, known_migrations
from office.errors import Refusal

FORMAT = 1
ENGINES = ("sqlite", "postgresql")
# The zip's members.
MANIFEST, DATABASE, ATTACHMENTS, TEMPLATES = "manifest.json", "database", "attachments", "templates"
LATER = "This backup is from a later release of Meterbook. Upgrade first."


@dataclass
class Manifest:
    engine: str
    made: str
    migrations: list[Migration]
    format: int = FORMAT
    rows: dict[str, int] = field(default_factory=dict)  # by table
    files: dict[str, int] = field(default_factory=dict)  # by folder
    schema: str = ""  # PostgreSQL's
    key: str = ""  # the fingerprint of the secret key that opens what is encrypted
    encrypted: list[str] = field(default_factory=list)  # what that is, in words
    missing: list[str] = field(default_factory=list)  # attachments that the books name, and that were not on the disk

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @property
    def warning(self) -> str:
        if not self.missing:
            return ""
        return (
            f"The backup lacks {len(self.missing):,} of the files that the books name, such as {self.missing[0]}: "
            "they were not in the files folder. Put them back from an earlier backup while there is one."
        )


def read(text: bytes) -> Manifest:
    """Raises ValueError, TypeError or LookupError if it is no manifest."""
    stored = json.loads(text)
    migrations = [(app, name) for app, name in stored["migrations"]]
    if stored["format"] != FORMAT or not set(migrations) <= known_migrations():
        raise Refusal(LATER)
    if stored["engine"] not in ENGINES or not migrations:
        raise ValueError("its manifest describes no database")
    return Manifest(
        engine=stored["engine"],
        made=str(stored.get("made", "")),
        migrations=migrations,
        rows={table: int(count) for table, count in dict(stored.get("rows", {})).items()},
        files={folder: int(count) for folder, count in dict(stored.get("files", {})).items()},
        schema=str(stored.get("schema", "")),
        key=str(stored.get("key", "")),
        encrypted=[str(what) for what in stored.get("encrypted", [])],
        missing=[str(name) for name in stored.get("missing", [])],
    )
