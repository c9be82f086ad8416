from django import template

from billing.barcodes import bars, readable

register = template.Library()
register.filter("bars", bars)
register.filter("readable", readable)
