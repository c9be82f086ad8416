from django.contrib import admin
from django.urls import include, path

from office.system import monitoring
from portal.api.root import api
from portal.urls import account_patterns

admin.autodiscover()

urlpatterns = [
    path("", include("portal.urls")),
    path("my/account/", include(account_patterns)),
    path("api/v1/", api.urls),
    path("admin/", admin.site.urls),
    path("health", monitoring.health, name="health"),
    path("metrics", monitoring.metrics, name="metrics"),
    path("i18n/", include("django.conf.urls.i18n")),
]
