"""Named to run first, before the other tests have worked in the demo."""

import sqlite3
from contextlib import closing
from urllib.request import urlopen

import pytest

pytestmark = [pytest.mark.end_to_end, pytest.mark.xdist_group("demo")]


def test_the_demo_serves_its_own_database_with_static_files(demo):
    assert b"yakkan/admin.css" in urlopen(f"{demo.url}/admin/", timeout=60).read()
    assert b"#jobs" in urlopen(f"{demo.url}/static/yakkan/admin.css", timeout=60).read()
    assert not (demo.home.parent / "yakkan.sqlite3").exists()
    assert "in order" in demo.installation.run("verify", YAKKAN_HOME=str(demo.home)).stdout
    with closing(sqlite3.connect(demo.home / "yakkan.sqlite3")) as database:
        arrears, deposits, settled = (
            {state for (state,) in database.execute(f"SELECT state FROM {table}")}
            for table in (
                "contracts_arrears",
                "billing_deposit",
                "billing_settlement JOIN billing_item USING (contract_id) WHERE kind = 'early_termination'",
            )
        )
    assert arrears == {"overdue", "reminded", "demanded", "warned", "stopped", "cleared"}
    assert (deposits, settled) == ({"held", "closed"}, {"closed"})
