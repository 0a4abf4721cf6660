"""Checks that need no settings and no database."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from meterbook.doctor.findings import Finding, failed, ok, warning
from meterbook.home import login_of
from meterbook.hosting import privacy

MEGABYTE = 1 << 20
LEAST_FREE, AMPLE_FREE = 200 * MEGABYTE, 1024 * MEGABYTE
COPIES_TO_RESTORE = 3  # the backup unpacked, the copy that is proved, and the safety backup
PANGO = "libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"


def fonts() -> Iterator[Finding]:
    if subprocess.run([sys.executable, "-c", "import weasyprint"], capture_output=True, check=False).returncode:
        yield failed(f"Nothing can be printed, as WeasyPrint does not load. Run: apt-get install {PANGO}")
    if not shutil.which("fc-list"):
        yield failed("No font can be found without fontconfig. Run: apt-get install fontconfig")
        return
    if not _has_font("Liberation Sans"):
        yield failed("Bills are designed in Liberation Sans, which is missing. Run: apt-get install fonts-liberation2")
    if not _has_font("OCRA"):
        yield failed("A bank cannot read the stubs without OCR-A. Run: apt-get install fonts-ocr-a")
    if not (_has_font(":lang=zh-cn") and _has_font(":lang=ko") and _has_font(":lang=ar")):
        yield warning("Names in some scripts cannot be printed. Run: apt-get install fonts-noto-core fonts-noto-cjk")


def _has_font(pattern: str) -> bool:
    return bool(subprocess.run(["fc-list", pattern], capture_output=True, check=False).stdout)


def permissions(home: Path, files: Path, sqlite_file: Path | None) -> Iterator[Finding]:
    me = login_of(os.geteuid())
    kept = privacy.all_kept(home, files, sqlite_file)
    if loose := [one.path for one in kept if one.is_open() and not _is_read_through_group(one.path)]:
        yield failed(f"Other users may open {_some(loose)}. Run “meterbook init”, or as root chmod go-rwx on each.")
    paths = [one.path for one in kept]
    paths += [path for folder in paths if folder not in (home, files) for path in privacy.inside(folder)]
    if barred := [path for path in dict.fromkeys([home, *paths]) if not _is_usable(path)]:
        yield failed(f"{me} cannot use {_some(barred)}. As root, run chown -R {me} and chmod u+rwX on each.")
    if not os.path.exists(files) and not files.is_relative_to(home):
        yield failed(f"The files folder {files} is not there. Mount or make it, or mend METERBOOK_FILES.")
    if privacy.has_other_uses(home, privacy.KEPT_IN_HOME) and privacy.Kept(home).is_open():
        yield warning(f"{home} has other uses, so it is left open. Give Meterbook a folder of its own.")


def _is_read_through_group(path: Path) -> bool:
    """Root may keep the settings or the key, and let the service's own group read them."""
    status = path.stat()
    is_ours_alone = status.st_gid == os.getegid() and not status.st_mode & privacy.OTHERS
    return status.st_uid == 0 and os.geteuid() != 0 and is_ours_alone


def _is_usable(path: Path) -> bool:
    if path.is_dir():
        return os.access(path, os.R_OK | os.X_OK) and (os.access(path, os.W_OK) or "templates" in path.parts)
    is_written = ".sqlite3" in path.name or path.name == "migrate.lock"
    return os.access(path, os.R_OK | os.W_OK if is_written else os.R_OK)


def _some(paths: list[Path], most: int = 3) -> str:
    named = ", ".join(map(str, paths[:most]))
    return f"{named} and {len(paths) - most:,} more" if len(paths) > most else named


def disk(folders: list[Path], sqlite_file: Path | None) -> Iterator[Finding]:
    size = sqlite_file.stat().st_size if sqlite_file and os.path.exists(sqlite_file) else 0
    wanted = max(AMPLE_FREE, COPIES_TO_RESTORE * size)
    one_a_disk = {folder.stat().st_dev: folder for folder in reversed(folders) if os.path.exists(folder)}
    for folder in one_a_disk.values():
        free = shutil.disk_usage(folder).free
        said = f"{free // MEGABYTE:,} MB free for {folder}."
        advice = f"Make room for {wanted // MEGABYTE:,} MB."
        if free < max(LEAST_FREE, size):
            yield failed(f"Only {said} A run or a backup may not fit. {advice}")
        elif free < wanted:
            yield warning(f"Only {said} {advice}")
        else:
            yield ok(said)
