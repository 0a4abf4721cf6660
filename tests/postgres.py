"""A throwaway PostgreSQL cluster on a private socket. `python -m tests.postgres COMMAND…` runs a command beside one."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote

VARIABLE = "METERBOOK_TEST_DATABASE_URL"


def _tool(name):
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda path: float(path.parts[-3]))
    return str(installed[-1]) if installed else name


class Cluster:
    def __init__(self, durable=False):
        self.folder, self.durable = Path(tempfile.mkdtemp(prefix="meterbook-pg-")), durable
        self.owner = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
        if self.owner:
            shutil.chown(self.folder, self.owner)

    def _run(self, tool, *arguments):
        subprocess.run(
            [_tool(tool), *map(str, arguments)], user=self.owner, cwd=self.folder, check=True, stdout=subprocess.DEVNULL
        )

    def __enter__(self):
        self._run(
            "initdb",
            "--pgdata=data",
            "--username=meterbook",
            "--auth=trust",
            "--encoding=UTF8",
            "--locale=C.UTF-8",
            "--no-sync",
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-c listen_addresses='' -k {self.folder} -c fsync={'on' if self.durable else 'off'}"
        self._run("pg_ctl", "start", "--pgdata=data", "--wait", "--log=log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--pgdata=data", "--mode=immediate")

    def url(self, database="postgres"):
        return f"postgres://meterbook@{quote(str(self.folder), safe='')}/{database}"


if __name__ == "__main__":
    with Cluster() as cluster:
        status = subprocess.run(sys.argv[1:], env=os.environ | {VARIABLE: cluster.url()}).returncode
    sys.exit(status)
