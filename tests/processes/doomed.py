"""`python -m tests.processes.doomed N TEXT COMMAND…` runs meterbook until its Nth write that mentions TEXT.

Just before that write, its whole process group gets `kill -9`. Counting writes, not seconds, puts the kill in the
middle of the work on a machine of any speed.
"""

import itertools
import os
import signal
import sys

import psycopg
from django.db.backends.utils import CursorWrapper

from meterbook.cli import main

last, text, *arguments = sys.argv[1:]
writes = itertools.count(1)


def counting(send):
    def counted(cursor, sql, *rest, **options):
        if sql.startswith(("INSERT", "UPDATE", "DELETE", "COPY")) and text in sql and next(writes) == int(last):
            os.killpg(0, signal.SIGKILL)
        return send(cursor, sql, *rest, **options)

    return counted


if os.getpgrp() != os.getpid():
    sys.exit("Start this in a process group of its own.")
CursorWrapper.execute = counting(CursorWrapper.execute)
CursorWrapper.executemany = counting(CursorWrapper.executemany)
psycopg.Cursor.copy = counting(psycopg.Cursor.copy)
sys.argv[1:] = arguments
main()
