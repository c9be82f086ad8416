from django import template
from django.utils.formats import date_format

from contracts.calendar import Month
from contracts.figures import number, yen

register = template.Library()
register.filter("number", number)
register.filter("yen", yen)


@register.filter
def month(value: Month) -> str:
    return date_format(value.day(1), "YEAR_MONTH_FORMAT")
