import atexit
import gc
import os
import shutil
import tempfile

gc.set_threshold(50_000, 20, 20)  # as the `meterbook` command has it; Python's default costs a tenth of the suite

# Tests must never touch a real installation, so the folder is chosen before the settings are read.
os.environ["METERBOOK_HOME"] = _home = tempfile.mkdtemp(prefix="meterbook-test-")
os.environ["DATABASE_URL"] = os.environ.get("METERBOOK_TEST_DATABASE_URL", "")
os.environ.pop("METERBOOK_FILES", None)
os.environ.pop("METERBOOK_URL", None)
atexit.register(shutil.rmtree, _home, ignore_errors=True)

from meterbook.settings import *  # noqa: E402, F403
from meterbook.settings import ALLOWED_HOSTS, DATABASES  # noqa: E402

ALLOWED_HOSTS.append("testserver")
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
RUN_JOBS_AT_ONCE = True
WHITENOISE_AUTOREFRESH = True
if "sqlite" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"]["TEST"] = {"NAME": f"{_home}/test.sqlite3"}
    # This database is thrown away. Those of tests/processes, which must outlive a kill, have the real settings.
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF; PRAGMA temp_store=MEMORY"
DATABASES["default"]["CONN_MAX_AGE"] = 0  # the live server's threads must not keep the test database open
