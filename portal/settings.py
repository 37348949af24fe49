"""Everything that differs between installations comes from the environment; see `docs/running.md`."""

import os
import zoneinfo
from datetime import timedelta
from urllib.parse import urlsplit

import environ
from csp.constants import NONE, SELF

from portal import limits
from portal.home import ASSETS, home, stored_secret

env = environ.Env()


def _text(name: str, default: str = "") -> str:
    """`env.str` would take a value that begins with $ for the name of another variable."""
    return os.environ.get(name) or default


def _lines(name: str) -> str:
    return _text(name).replace("\\r\\n", "\n").replace("\\n", "\n")


HOME = home()
SECRET_KEY = _text("SECRET_KEY") or stored_secret("secret-key")
DEBUG = False
DEMO = env.bool("HEADROOM_DEMO", False)
SITE_URL = _text("HEADROOM_URL", "http://127.0.0.1:8000").rstrip("/")
ALLOWED_HOSTS = [urlsplit(SITE_URL).hostname, "127.0.0.1", "localhost"]
CSRF_TRUSTED_ORIGINS = [SITE_URL]

ISO_NAME = _text("HEADROOM_ISO_NAME", "Independent System Operator")
ISO_ADDRESS = _lines("HEADROOM_ISO_ADDRESS")
ISO_PAYMENT_DETAILS = _lines("HEADROOM_PAYMENT_DETAILS")

INSTALLED_APPS = [
    "portal",
    "portal.accounts",
    "portal.jobs",
    "portal.intake",
    "portal.administration",
    "market.timetable",
    "market.registry",
    "market.compliance",
    "market.bidding",
    "market.outages",
    "market.clearing",
    "market.realtime",
    "market.operations",
    "market.audits",
    "market.bulletins",
    "market.lifecycle",
    "market.desk",
    "market.control",
    "market.public",
    "settlement.statements",
    "settlement.billing",
    "settlement.performance",
    "settlement.positions",
    "settlement.monitoring",
    "settlement.cases",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
]
_APPS_OF_PAGES = [
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "django_filters",
    "django_htmx",
    "django_otp",
    "django_otp.plugins.otp_static",
    "django_otp.plugins.otp_totp",
    "django_tables2",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
]
if not env.bool("HEADROOM_WITHOUT_PAGES", False):  # `replay` sets it, and starts that much sooner.
    INSTALLED_APPS += _APPS_OF_PAGES
MIDDLEWARE = [
    "portal.monitoring.accept_probes_at_any_address",
    "portal.web.middleware.finish_reading",
    "portal.db.deadlines.bound_queries",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "portal.web.middleware.request_log",
    "csp.middleware.CSPMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_otp.middleware.OTPMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "portal.web.middleware.input_limits",
    "portal.db.remembering.remember_reads",
    "portal.web.middleware.market_time",
    "portal.accounts.two_factor.require_second_factor",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "portal.urls"
WSGI_APPLICATION = "portal.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.web.frame.frame",
            ],
            "builtins": ["portal.web.display", "django.templatetags.static"],
        },
    }
]
STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS / "static"]
WHITENOISE_USE_FINDERS = True
DJANGO_TABLES2_TEMPLATE = "portal/table.html"

DATABASES = {"default": env.db_url_config(_text("DATABASE_URL", "sqlite://"))}
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    if not _text("DATABASE_URL"):
        DATABASES["default"]["NAME"] = str(HOME / "headroom.sqlite3")
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-32000",
    }
elif DATABASES["default"]["ENGINE"] == "django.db.backends.postgresql":
    DATABASES["default"]["ENGINE"] = "portal.db.postgresql"
REQUEST_QUERY_SECONDS = env.int("HEADROOM_QUERY_SECONDS", 60)
SILENCE_SECONDS = env.int("HEADROOM_SILENCE_SECONDS", 20)
DATABASES["default"] |= {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

USE_I18N = False
TIME_ZONE = "UTC"
# With no folders to search, time zones come from the pinned tzdata package, so every machine agrees on a gate.
zoneinfo.reset_tzpath([])
zoneinfo.ZoneInfo.clear_cache()
MARKET_TIME_ZONE_SOURCE = "market.registry.queries.time_zone"
MARKET_CURRENCY_SOURCE = "market.registry.setting_sheet.stored_currency"

REDIS_URL = _text("REDIS_URL")
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": REDIS_URL,
        "OPTIONS": {"socket_timeout": 1, "socket_connect_timeout": 1},
    }
    if REDIS_URL
    else {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}
}
TICK_SECONDS = env.int("HEADROOM_TICK_SECONDS", 20)
JOB_LEASE_SECONDS = env.int("HEADROOM_JOB_LEASE_SECONDS", 60)
CLEARING_SECONDS = env.int("HEADROOM_CLEARING_SECONDS", 600)
JOB_SECONDS = env.int("HEADROOM_JOB_SECONDS", 3600)

if _text("EMAIL_URL"):
    vars().update(env.email_url("EMAIL_URL"))
else:
    EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
    EMAIL_FILE_PATH = HOME / "mail"
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = _text("HEADROOM_FROM_EMAIL", "headroom@localhost")

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.Argon2PasswordHasher"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "sign-in"
LOGIN_REDIRECT_URL = "home"
SESSION_COOKIE_AGE = 12 * 3600
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"
REQUIRE_SECOND_FACTOR = env.bool("HEADROOM_REQUIRE_2FA", False)
OTP_TOTP_ISSUER = "Headroom"
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_RESET_ON_SUCCESS = True
AXES_LOCKOUT_TEMPLATE = "accounts/locked.html"
AXES_CLIENT_IP_CALLABLE = "portal.web.rates.client_address"
AXES_VERBOSE = False
TRUSTED_PROXIES = env.int("HEADROOM_PROXIES", 0)
REQUESTS_PER_MINUTE = {
    "user": env.int("HEADROOM_USER_RATE", 1200),
    "visitor": env.int("HEADROOM_VISITOR_RATE", 300),
    "sign-in": env.int("HEADROOM_SIGN_IN_RATE", 30),
}
METRICS_TOKEN = _text("HEADROOM_METRICS_TOKEN")

if SITE_URL.startswith("https://"):
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
    SECURE_HSTS_SECONDS = 365 * 86400
    SECURE_REDIRECT_EXEMPT = ["^healthz$", "^readyz$", "^metrics$"]
if TRUSTED_PROXIES:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        "img-src": [SELF, "data:"],
        "object-src": [NONE],
        "base-uri": [NONE],
        "form-action": [SELF],
        "frame-ancestors": [NONE],
    }
}
CSRF_FAILURE_VIEW = "portal.web.errors.stale_form"
DATA_UPLOAD_MAX_MEMORY_SIZE = limits.JSON_BYTES
DATA_UPLOAD_MAX_NUMBER_FILES = 5

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "portal.accounts.tokens.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "portal.web.api_errors.handle",
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Headroom",
    "DESCRIPTION": "Send a token as `Authorization: Bearer ...`. Decimals are strings. Hours are hour-ending, and "
    "25 is the repeated autumn hour. A POST with an `Idempotency-Key` counts once, however often it is sent.",
    "VERSION": "1",
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"docExpansion": "none", "validatorUrl": None, "filter": True, "syntaxHighlight": False},
    "SERVE_INCLUDE_SCHEMA": False,
    "POSTPROCESSING_HOOKS": [],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "json": {
            "()": "pythonjsonlogger.json.JsonFormatter",
            "fmt": "%(levelname)s %(name)s %(message)s",
            "timestamp": True,
        }
    },
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"headroom": {"level": _text("HEADROOM_LOG_LEVEL", "INFO")}, "django.request": {"level": "ERROR"}},
}
