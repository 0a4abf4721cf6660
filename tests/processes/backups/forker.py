"""Loads Meterbook once, and runs each command that it is sent in a process of its own. Loading is most of the cost.

`die_at` has the command killed just before the first statement or rename that mentions it. `most_bytes` stands in for
a full disk, and `key` for another machine's secret key.
"""

import gc
import json
import os
import resource
import signal
import sys
import tempfile
import traceback
from importlib import import_module

import django
from django.conf import settings
from django.db.backends.utils import CursorWrapper

from meterbook.cli import main


def doom(text):
    def check(doing):
        if text in doing:
            os.kill(os.getpid(), signal.SIGKILL)

    def execute(cursor, sql, *rest, send=CursorWrapper.execute):
        check(str(sql))
        return send(cursor, sql, *rest)

    CursorWrapper.execute = execute
    sys.addaudithook(lambda event, given: event == "os.rename" and check(f"{given[0]} -> {given[1]}"))


def run(arguments, die_at="", most_bytes=0, key=""):
    if key:
        settings.SECRET_KEY = key
    if die_at:
        doom(die_at)
    if most_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    try:
        main(arguments)
    except SystemExit as stop:
        print(stop.code)
        return 1
    except BaseException:
        traceback.print_exc()
        return 2
    return 0


os.environ["DJANGO_SETTINGS_MODULE"] = "meterbook.settings"
django.setup()
import_module("meterbook.backups.tables").models_after(to_build=True)
import_module("meterbook.management.commands.restore")
gc.freeze()
for line in sys.stdin:
    with tempfile.TemporaryFile("w+") as said:
        if not (child := os.fork()):
            os.dup2(said.fileno(), 1)
            os.dup2(said.fileno(), 2)
            status = run(**json.loads(line))
            sys.stdout.flush()
            os._exit(status)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        said.seek(0)
        print(json.dumps([status, said.read()]), flush=True)
