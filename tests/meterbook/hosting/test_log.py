import logging
import sqlite3

from django.core.exceptions import DisallowedHost, PermissionDenied

from meterbook.hosting.log import WRONG_HOST, Brief


def logged(brief, name, error, second=0):
    record = logging.LogRecord(name, logging.ERROR, "", 0, "It failed.", None, (type(error), error, None))
    record.created += second
    return logging.Formatter().format(record) if brief.filter(record) else None


def test_a_queue_that_is_down_is_one_line_a_minute():
    brief, down = Brief(), sqlite3.OperationalError("100% gone\nIs it running?")
    first, second, third = (logged(brief, "huey.consumer.Worker", down, second) for second in (0, 30, 61))
    assert first == third == "The queue that wakes workers cannot be reached, and is tried again: 100% gone"
    assert second is None
    assert "\nKeyError" in logged(brief, "huey.consumer.Worker", KeyError(), 62)
    assert "\nsqlite3.OperationalError" in logged(brief, "huey", down, 62)


def test_each_refused_page_is_one_line():
    brief = Brief()
    assert [logged(brief, "django.request", PermissionDenied()) for _ in range(2)] == ["It failed."] * 2


def test_a_wrong_host_names_our_setting_and_not_djangos():
    error = DisallowedHost("Invalid HTTP_HOST header: 'a'. You may need to add 'a' to ALLOWED_HOSTS.")
    assert logged(Brief(), WRONG_HOST, error) == (
        "Invalid HTTP_HOST header: 'a'. If users type that address, set METERBOOK_URL to it."
    )
