from django.contrib.auth.models import User

from office.links import url_of
from tests.helpers.admin import do, page
from tests.helpers.money import bill
from tests.helpers.operations import SHEET_PLAN, reachable


def test_the_next_reading_follows_an_ending_at_once_and_is_never_past(rehearsal, staff, today_is):
    def ahead(today):
        today_is(today)
        staff.force_login(User.objects.get(is_superuser=True))
        return staff.get(url_of(contract)).context["ahead"]

    def next_readings(today):
        return [str(row[0]) for row in ahead(today) if row[1] == "Next reading and bill"]

    contract = reachable(**SHEET_PLAN)
    bill(contract, "2025-06-08")
    assert next_readings("2025-06-15") == ["2025-07-08"]
    do(staff, contract, "notice", received_on="2025-06-15", last_day="2025-06-24")
    assert next_readings("2025-06-15") == ["2025-06-25"]
    assert next_readings("2025-06-26") == []
    assert "reading of 2025-06-25 is still to be issued" in page(staff, url_of(contract))
