"""The environment and `settings.env`. django-environ skips what it cannot read, so the file is checked first."""

import codecs
import difflib
import io
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import environ

from meterbook.home import read_bytes
from office.errors import Refusal

FILE_NAME = "settings.env"
LINE = re.compile(r"(?:export )?(?P<name>\w+)=(?P<value>.*)", re.ASCII)
# Read by PostgreSQL's client, OpenSSL and the like.
FOR_LIBRARIES = re.compile(
    r"(PG|SSL_|LC_|XDG_|FONTCONFIG_|PYTHON)\w+|\w+_(PROXY|proxy|CA_BUNDLE)|LANG|PATH|TZ|(SQLITE_)?TMPDIR"
)


class Environment(environ.Env):
    """Remembers the names that it was asked for, so that any other in the file can be refused."""

    def __init__(self, home: Path) -> None:
        super().__init__()
        self.path, self.asked = home / FILE_NAME, {"METERBOOK_HOME"}
        text = _read(self.path)
        self.lines = _parse(self.path, text)
        if (named := self.lines.get("METERBOOK_HOME")) and Path(named.strip("'\"")).expanduser().resolve() != home:
            raise Refusal(f"{self.path} cannot move the home folder. Set METERBOOK_HOME in the environment instead.")
        self.read_env(io.StringIO("\n".join(f"{name}={value}" for name, value in self.lines.items())))

    def get_value(self, var: str, *args: Any, **options: Any) -> Any:
        self.asked.add(var)
        text = os.environ.get(var, "")
        if text.startswith("$") and text.lstrip("$") not in os.environ.keys() - {var}:
            raise Refusal(f"{var} starts with “$”, so it names another variable, and there is no such variable.")
        try:
            return super().get_value(var, *args, **options)
        except ValueError:
            raise Refusal(f"{var} must be a number, not “{text}”.") from None

    def whole_number(self, name: str, default: int, *, most: int) -> int:
        text = self.str(name, "").strip() or str(default)
        if not (re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= most):
            raise Refusal(f"{name} must be a whole number from 1 to {most}, not “{text}”.")
        return int(text)

    def folder(self, name: str, default: Path) -> Path:
        path = Path(self.str(name, "") or default)
        if not path.is_absolute():
            raise Refusal(f"{name} must be a full path, starting with “/”, not “{path}”.")
        if str(path) != str(path).rstrip() and not os.path.isdir(path):  # or a second folder would be made, unseen
            raise Refusal(f"{name} ends in a space. Remove it.")
        if os.path.isfile(path):
            raise Refusal(f"{name} must be a folder, and {path} is a file.")
        return path

    def refuse_unknown_names(self, also_known: Iterable[str]) -> None:
        """Call it when every setting has been read."""
        known = sorted({*self.asked, *also_known})
        for name in self.lines:
            if name not in known and not FOR_LIBRARIES.fullmatch(name):
                near = difflib.get_close_matches(name.upper(), known, n=1)
                hint = f"Is it {near[0]}?" if near else "docs/production.md lists them."
                raise Refusal(f"{self.path} sets {name}, which is no setting. {hint}")


def _read(path: Path) -> str:
    if not os.path.lexists(path):
        if (misnamed := path.with_name(f"{path.name}.txt")).exists():
            raise Refusal(f"{misnamed} is not read under that name. Rename it to {path.name}.")
        return ""
    content = read_bytes(path)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in content:
        raise Refusal(f"{path} is UTF-16, or is not text. Save it as UTF-8, without a byte order mark (BOM).")
    if content.startswith(codecs.BOM_UTF8):
        raise Refusal(f"{path} starts with a byte order mark (BOM). Save it as UTF-8 without one.")
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        number = content.count(b"\n", 0, error.start) + 1
        raise Refusal(f"{path}, line {number}, is not UTF-8. Save the file as UTF-8.") from None


def _parse(path: Path, text: str) -> dict[str, str]:
    """Values keep their quotes. No message repeats a line, since it may hold a password."""
    values = {}
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        where = f"{path}, line {number},"
        if not (found := LINE.fullmatch(line)):
            raise Refusal(f"{where} is not NAME=value, with no space before the name or the “=”.")
        value = found["value"]
        if value.startswith(("'", '"')):
            if len(value) < 2 or value[-1] != value[0]:
                raise Refusal(f"{where} opens a quote, and does not end with one.")
        elif re.search(r"\s#", value):
            raise Refusal(f"{where} has a comment after its value. Give it a line of its own, or quote the value.")
        values[found["name"]] = value
    return values
