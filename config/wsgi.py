from django.core.wsgi import get_wsgi_application

from office.system.production import check_production

application = get_wsgi_application()
check_production()
