"""What `init` does with a terms file that is already installed."""

import hashlib
import sqlite3
import tarfile
from contextlib import closing

import pytest

from audit.models import Event
from contracts.models import PriceSheet, TermsEdition
from contracts.operations import terms
from contracts.operations.setup import install_terms
from contracts.terms.released import RELEASED_DIGESTS
from tests.helpers.operations import ACTOR, TODAY
from tests.helpers.paths import DATA


def _stored_with_another_fee():
    edition = TermsEdition.objects.get(slug="furunavi-hv")
    shipped = edition.source
    edition.source = shipped.replace("fee = 330", "fee = 440")
    edition.digest = edition.current_digest()
    edition.save()
    return edition, shipped


def test_an_earlier_releases_file_is_upgraded_once_though_it_is_in_use(retailer, monkeypatch):
    edition, shipped = _stored_with_another_fee()
    PriceSheet.objects.create(retailer=retailer, terms=edition, plan="custom")
    monkeypatch.setattr(terms, "RELEASED_DIGESTS", {edition.digest})

    assert install_terms(actor=ACTOR, today=TODAY) == install_terms(actor=ACTOR, today=TODAY) == []

    assert TermsEdition.objects.get(pk=edition.pk).source == shipped
    data = Event.objects.get(code="terms.upgraded").data
    assert (data["old"], data["digest"]) == (edition.digest, hashlib.sha256(shipped.encode()).hexdigest())


def test_a_retailers_own_file_stays_even_if_nothing_uses_it(retailer):
    edition, _shipped = _stored_with_another_fee()

    (note,) = install_terms(actor=ACTOR, today=TODAY)

    assert "furunavi-hv (2025-03-01) is your own file" in str(note)
    assert TermsEdition.objects.get(pk=edition.pk).source == edition.source


@pytest.mark.parametrize("release", sorted(DATA.glob("release-*.tar.gz")), ids=lambda path: path.name)
def test_each_releases_files_are_known(release, tmp_path):
    with tarfile.open(release) as archive:
        (tmp_path / "database").write_bytes(archive.extractfile("database").read())
    with closing(sqlite3.connect(tmp_path / "database")) as database:
        digests = {digest for (digest,) in database.execute("SELECT digest FROM contracts_termsedition")}
    assert digests <= RELEASED_DIGESTS
