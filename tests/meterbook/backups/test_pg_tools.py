from pathlib import Path

import environ
from django.db.utils import ConnectionHandler
from psycopg.conninfo import conninfo_to_dict

from meterbook.backups import pg_tools
from meterbook.hosting import addresses

URL = (
    "postgres://ann:hunter2@db.sampleton.example:6543/books"
    "?sslmode=verify-full&sslrootcert=/etc/city.pem&sslpassword=sesame&options=-c%20search_path%3Dbilling"
)


def test_pg_dump_is_given_every_option_and_no_secret_on_its_command_line(monkeypatch, tmp_path):
    env = environ.Env()
    env.ENVIRON = {"DATABASE_URL": URL}
    never_opened = ConnectionHandler({"default": addresses.database(env, tmp_path)})["default"]
    monkeypatch.setattr(pg_tools, "connection", never_opened)
    with pg_tools.login() as login:
        assert conninfo_to_dict(login.conninfo) == {
            "user": "ann",
            "host": "db.sampleton.example",
            "port": "6543",
            "dbname": "books",
            "sslmode": "verify-full",
            "sslrootcert": "/etc/city.pem",
            "options": "-c search_path=billing",
            "connect_timeout": "10",
            "client_encoding": "UTF8",
            "service": "meterbook",
        }
        assert login.environment["PGPASSWORD"] == "hunter2"
        assert Path(login.environment["PGSERVICEFILE"]).read_text() == "[meterbook]\nsslpassword=sesame\n"
