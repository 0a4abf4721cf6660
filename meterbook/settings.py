"""Settings come from the environment, or from `settings.env` in METERBOOK_HOME. docs/production.md lists them."""

import stat
from datetime import timedelta
from pathlib import Path

from django.utils.csp import CSP

from meterbook.home import check_home, home, secret_key
from meterbook.hosting import addresses, last_use, privacy
from meterbook.hosting.environment import Environment
from meterbook.signing_in.environment import NAMES as SINGLE_SIGN_ON_NAMES
from meterbook.signing_in.environment import read_provider

PACKAGE = Path(__file__).resolve().parent
HOME = home()
check_home(HOME)
HOME.mkdir(mode=0o700, parents=True, exist_ok=True)

env = Environment(HOME)
last_use.check_settings_file(env.path)

SECRET_KEY = env.str("METERBOOK_SECRET_KEY", "") or secret_key(HOME)
DEBUG = False

_site = addresses.site(env)
ALLOWED_HOSTS = [_site.hostname, "127.0.0.1", "localhost"]
CSRF_TRUSTED_ORIGINS = [f"{_site.scheme}://{_site.netloc}"]
BEHIND_HTTPS = _site.scheme == "https"
if BEHIND_HTTPS:
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
SECURE_CSP = {
    "default-src": [CSP.SELF],
    "script-src": [CSP.SELF, CSP.UNSAFE_EVAL],  # the admin theme's scripts evaluate their own attributes
    "style-src": [CSP.SELF, CSP.UNSAFE_INLINE],  # and it sets its colors inline
    "img-src": [CSP.SELF, "data:"],
    "object-src": [CSP.NONE],
    "base-uri": [CSP.SELF],
    "form-action": [CSP.SELF],
    "frame-ancestors": [CSP.NONE],
}

INSTALLED_APPS = [
    "meterbook",
    "billing",
    "customers",
    "tariffs",
    "office",
    "unfold.apps.BasicAppConfig",
    "meterbook.admin_site.Config",  # django.contrib.admin, with our site
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "axes",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "meterbook.signing_in.apps.Config",  # after the admin, from which it takes allauth's lists
]
MIDDLEWARE = [
    "meterbook.hosting.health.health_addresses",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "meterbook.middleware.PolicyExceptOnPdfs",
    "meterbook.odd_characters.without_nul",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "meterbook.middleware.office_rules",
    "meterbook.signing_in.guard.second_factor_guard",
    "allauth.account.middleware.AccountMiddleware",
    "axes.middleware.AxesMiddleware",
    "meterbook.desk.busy.Patience",
    "meterbook.desk.controls.sending.Gate",
]
ROOT_URLCONF = "meterbook.urls"
# A wheel carries the templates inside this package; a checkout has them beside it.
OUR_TEMPLATES = PACKAGE / "templates" if (PACKAGE / "templates").is_dir() else PACKAGE.parent / "templates"
OFFICE_TEMPLATES = HOME / "templates"  # for what is printed; see office.paper.templates
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [OUR_TEMPLATES],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
FORM_RENDERER = "django.forms.renderers.TemplatesSetting"

_database = addresses.database(env, HOME)
if "sqlite" in _database["ENGINE"]:
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 300,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-65536",
    }
else:
    _database |= {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}
    # By this name a restore sees that another host is still running.
    _database.setdefault("OPTIONS", {}).setdefault("fallback_application_name", "meterbook")
DATABASES = {"default": _database}

AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
# A whole office shares one address, so one clerk's typing must not lock out the others.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_CALLABLE = "meterbook.signing_in.lockouts.locked_out"
AXES_SENSITIVE_PARAMETERS = ["username", "ip_address", "code", "new_code"]
AXES_ENABLE_ADMIN = AXES_VERBOSE = False
ACCOUNT_ADAPTER = "meterbook.signing_in.adapters.Accounts"
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_LOGIN_BY_CODE_ENABLED = False
MFA_ADAPTER = "meterbook.signing_in.adapters.SecondFactors"
MFA_TOTP_TOLERANCE = 1  # the code before and the code after, for a phone's clock and a slow typist
SOCIALACCOUNT_ADAPTER = "meterbook.signing_in.single_sign_on.Adapter"
SOCIALACCOUNT_AUTO_SIGNUP = False
SINGLE_SIGN_ON = read_provider(env)
SESSION_COOKIE_AGE = env.whole_number("METERBOOK_IDLE_MINUTES", 30, most=525_600) * 60
SESSION_ENGINE = "meterbook.sessions"
LOGIN_URL = "admin:login"
LOGIN_REDIRECT_URL = "admin:index"

USE_I18N = False
FORMAT_MODULE_PATH = "meterbook.formats"
TIME_ZONE = "UTC"  # the office's own zone is one of its settings
STATIC_URL = "/static/"
STATIC_ROOT = None
WHITENOISE_USE_FINDERS = True
MEDIA_ROOT = env.folder("METERBOOK_FILES", HOME / "files")  # never served directly
MEDIA_URL = "/files/"
UMASK = privacy.mask_for(MEDIA_ROOT, HOME)
FILE_UPLOAD_PERMISSIONS = 0o666 & ~UMASK
FILE_UPLOAD_DIRECTORY_PERMISSIONS = 0o770 | stat.S_ISGID if UMASK == privacy.OTHERS else 0o700
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000

BACKUPS = env.folder("METERBOOK_BACKUPS", HOME / "backups")
BACKUPS_KEPT = env.whole_number("METERBOOK_BACKUPS_KEPT", 14, most=3660)

QUEUE_FILE = HOME / "queue.sqlite3"
RUN_JOBS_AT_ONCE = False
env.whole_number("METERBOOK_TAKEOVER_SECONDS", 60, most=86_400)  # office.jobs reads it

MAILERS = {"default": addresses.mailer(env)}
SENDS_MAIL = bool(MAILERS["default"])
DEFAULT_FROM_EMAIL = SERVER_EMAIL = addresses.sender(env)

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "timed": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s", "datefmt": "%Y-%m-%dT%H:%M:%S%z"}
    },
    "filters": {"brief": {"()": "meterbook.hosting.log.Brief"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "timed", "filters": ["brief"]}},
    "loggers": {"meterbook": {"level": "INFO"}},
    "root": {"handlers": ["console"], "level": "ERROR"},
}

# The addresses are functions because the theme tries to import any text with a dot in it, on every page.
UNFOLD = {
    "SITE_TITLE": "Meterbook",
    "SITE_HEADER": "Meterbook",
    "SITE_SUBHEADER": "meterbook.desk.menu.utility_name",
    "SITE_SYMBOL": "gas_meter",
    "SITE_URL": None,
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": lambda request: "/static/meterbook/icon.svg"}],
    "SHOW_HISTORY": False,
    "STYLES": [lambda request: "/static/meterbook/admin.css"],
    "SCRIPTS": [lambda request: "/static/meterbook/admin.js"],
    "SIDEBAR": {"navigation": "meterbook.desk.menu.navigation"},
    "ACCOUNT": {"navigation": "meterbook.admin_site.account_links"},
    "COLORS": {
        "primary": {
            "50": "#f0f9ff",
            "100": "#e0f2fe",
            "200": "#bae6fd",
            "300": "#7dd3fc",
            "400": "#38bdf8",
            "500": "#2aa7e4",
            "600": "#0369a1",
            "700": "#075985",
            "800": "#0c4a6e",
            "900": "#0b3b57",
            "950": "#082f49",
        }
    },
}

env.refuse_unknown_names(SINGLE_SIGN_ON_NAMES)
