import os
import ssl
from pathlib import Path

import django_stubs_ext
from django.core.exceptions import ImproperlyConfigured

from config import environment

django_stubs_ext.monkeypatch()

BASE_DIR = Path(__file__).resolve().parent.parent

YAKKAN_HOME = environment.home_folder()
try:
    YAKKAN_HOME.mkdir(mode=0o700, parents=True, exist_ok=True)
    SECRET_KEY = environment.secret_key(YAKKAN_HOME)
except OSError as error:
    raise ImproperlyConfigured(f"YAKKAN_HOME ({YAKKAN_HOME}) cannot be used: {error.strerror}") from None

YAKKAN_IS_DEMO = (YAKKAN_HOME / environment.DEMO_MARKER).exists()
YAKKAN_IS_SCRATCH = os.environ.get("YAKKAN_SCRATCH") == "1"
YAKKAN_COMMAND_LANGUAGE = environment.command_language()
YAKKAN_CHUNK_SIZE = environment.whole_number("YAKKAN_CHUNK_SIZE", default=1000)
YAKKAN_CYCLE_HOUR = 6
# The demo's made-up customers never get real mail.
YAKKAN_MAIL_SERVER = None if YAKKAN_IS_DEMO else environment.mail_server()
YAKKAN_MAIL_FROM = os.environ.get("YAKKAN_MAIL_FROM", "")
YAKKAN_MAIL_CONNECTIONS = environment.whole_number("YAKKAN_MAIL_CONNECTIONS", default=8)
YAKKAN_MAIL_RATE = environment.rate("YAKKAN_MAIL_RATE")
YAKKAN_BOUNCE_ADDRESS = os.environ.get("YAKKAN_BOUNCE_ADDRESS", "")
YAKKAN_BOUNCE_MAILBOX = None if YAKKAN_IS_DEMO or YAKKAN_IS_SCRATCH else environment.bounce_mailbox()
YAKKAN_FONT = Path(font) if (font := os.environ.get("YAKKAN_FONT")) else None
if YAKKAN_FONT and not YAKKAN_FONT.is_file():
    raise ImproperlyConfigured(f"YAKKAN_FONT ({YAKKAN_FONT}) is no file.")
YAKKAN_PROXIES = environment.whole_number("YAKKAN_PROXIES", default=1)
YAKKAN_HEADS = Path(path) if (path := os.environ.get("YAKKAN_HEADS")) else None
YAKKAN_POST_DAYS = environment.whole_number("YAKKAN_POST_DAYS", default=3)

STRIPE_SECRET_KEY = os.environ.get("STRIPE_SECRET_KEY", "").strip()
STRIPE_WEBHOOK_SECRET = os.environ.get("STRIPE_WEBHOOK_SECRET", "").strip()
STRIPE_API_BASE = os.environ.get("STRIPE_API_BASE", "").rstrip("/")
# A class that fills `billing.cards.provider.Provider`. The demo never reaches a real one.
YAKKAN_CARD_PROVIDER = (
    "billing.cards.made_up.MadeUp"
    if YAKKAN_IS_DEMO
    else "billing.cards.stripe_api.Stripe"
    if STRIPE_SECRET_KEY and not YAKKAN_IS_SCRATCH
    else ""
)
YAKKAN_CARD_SECONDS = environment.whole_number("YAKKAN_CARD_SECONDS", default=15)

_public = environment.public_address()
YAKKAN_URL = f"{_public.scheme}://{_public.netloc}" if _public.hostname else ""
_loopback = ["localhost", "127.0.0.1", "[::1]"]
YAKKAN_IS_PRODUCTION = _public.scheme == "https" or _public.hostname not in (None, "::1", *_loopback)
YAKKAN_METRICS_TOKEN = os.environ.get("YAKKAN_METRICS_TOKEN", "")
ALLOWED_HOSTS = [*_loopback, *filter(None, [_public.hostname])]
YAKKAN_DEMO_URL = ""  # where the demo is served, for the links in its letters
CSRF_TRUSTED_ORIGINS = [YAKKAN_URL] if YAKKAN_URL else []
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _public.scheme == "https"
SECURE_SSL_REDIRECT = SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = SESSION_COOKIE_SECURE
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if SESSION_COOKIE_SECURE else 0
SECURE_REDIRECT_EXEMPT = [r"^health$", r"^metrics$"]
CSRF_FAILURE_VIEW = "portal.views.public.stale_form"

INSTALLED_APPS = [
    "audit",
    "contracts",
    "billing",
    "notices",
    "office",
    "office.apps.BackOfficeConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "portal",
    "ninja",
    "simple_history",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "portal.security.content_security_policy",
]
ROOT_URLCONF = "config.urls"
YAKKAN_TEMPLATES = BASE_DIR / "templates"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [YAKKAN_TEMPLATES],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.brands.brand_context",
            ]
        },
    }
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
AUTHENTICATION_BACKENDS = [
    "django.contrib.auth.backends.ModelBackend",
    "allauth.account.auth_backends.AuthenticationBackend",
]
LOGIN_URL, LOGIN_REDIRECT_URL = "account_login", "portal:home"
ACCOUNT_ADAPTER, MFA_ADAPTER = "portal.accounts.AccountAdapter", "portal.accounts.SecondFactorAdapter"
ACCOUNT_FORMS = {
    "login": "portal.forms.signing_in.SignIn",
    "reset_password": "portal.forms.signing_in.ResetPassword",
}
ACCOUNT_LOGIN_METHODS, ACCOUNT_SIGNUP_FIELDS = {"email"}, ["email*", "password1*", "password2*"]
ACCOUNT_EMAIL_VERIFICATION = "none"  # a login is made only after its address has answered a code
ACCOUNT_REAUTHENTICATION_METHODS = ["password", "mfa"]
ACCOUNT_SESSION_REMEMBER = False
ACCOUNT_RATE_LIMITS = {
    "invite": "40/h/key",  # each is counted when it is shown, and when it is confirmed
    "apply": "100/10m/ip",
    "send_code": "10/h/ip,3/h/key",
    "try_code": "20/h/ip,5/15m/key",
    "card_page": "30/h/key",
    "staff_login": "10/m/ip,5/5m/key",
    "api_application": "120/m/key",
}
PASSWORD_RESET_TIMEOUT = 3600
SIMPLE_HISTORY_REVERT_DISABLED = True
SIMPLE_HISTORY_DATE_INDEX = False

DATABASES = {"default": environment.database(YAKKAN_HOME)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

LANGUAGE_CODE = "ja"
LANGUAGES = [("ja", "日本語"), ("en", "English")]
FORMAT_MODULE_PATH = "office.formats"
LOCALE_PATHS = [BASE_DIR / "config" / "locale"]
TIME_ZONE = "Asia/Tokyo"

STATIC_URL = "/static/"
# Served straight from the installed packages, so there is no collectstatic step.
WHITENOISE_USE_FINDERS = True

REDIS_URL = os.environ.get("REDIS_URL", "")
# Without these, a Redis that hangs would hang its callers.
_patience = {"socket_timeout": 5, "socket_connect_timeout": 5}
_checked = (
    {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
    if REDIS_URL.startswith("rediss:")
    else {}
)
if REDIS_URL:
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": REDIS_URL,
            "OPTIONS": _patience | _checked,
        }
    }
CELERY_BROKER_USE_SSL = _checked or False
CELERY_BROKER_TRANSPORT_OPTIONS = _patience | {"max_retries": 0}
CELERY_TASK_PUBLISH_RETRY_POLICY = {"max_retries": 1, "interval_start": 0}
CELERY_BROKER_URL = REDIS_URL or "memory://localhost/"
CELERY_TASK_ALWAYS_EAGER = not REDIS_URL
CELERY_TASK_EAGER_PROPAGATES = True
CELERY_TASK_ACKS_LATE = True
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None  # a worker waits for Redis for as long as it takes
CELERY_BEAT_SCHEDULE_FILENAME = str(YAKKAN_HOME / "beat-schedule")
# A plain interval, since the database decides whether today's cycle has run.
YAKKAN_BEAT_SECONDS = environment.whole_number("YAKKAN_BEAT_SECONDS", default=300)
CELERY_BEAT_SCHEDULE = {
    "daily-cycle": {
        "task": "office.tasks.keep_cycle_going",
        "schedule": YAKKAN_BEAT_SECONDS,
        "options": {"expires": YAKKAN_BEAT_SECONDS},
    },
    "bounces": {
        "task": "office.tasks.read_bounces",
        "schedule": YAKKAN_BEAT_SECONDS,
        "options": {"expires": YAKKAN_BEAT_SECONDS},
    },
    "cards": {
        "task": "office.tasks.follow_cards",
        "schedule": YAKKAN_BEAT_SECONDS,
        "options": {"expires": YAKKAN_BEAT_SECONDS},
    },
    "mail": {
        "task": "office.tasks.send_mail",
        "schedule": YAKKAN_BEAT_SECONDS,
        "options": {"expires": YAKKAN_BEAT_SECONDS},
    },
}

YAKKAN_LOGS_JSON = YAKKAN_IS_PRODUCTION or os.environ.get("YAKKAN_LOG") == "json"
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "config.logs.JsonFormatter"}, "plain": {}},
    "handlers": {
        "stderr": {"class": "logging.StreamHandler", "formatter": "json" if YAKKAN_LOGS_JSON else "plain"}
    },
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"office": {"level": "INFO" if YAKKAN_LOGS_JSON else "WARNING"}},
}
