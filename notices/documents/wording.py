"""The words around a notice's items. Staff may change the words, and cannot drop an item."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import cache

from django.conf import settings
from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from contracts.models import Retailer
from contracts.refusals import Refusal
from notices.documents.blocks import Block, Document, Items, day_text
from notices.models import Kind, Wording

VALUES = ("お名前", "お客さま番号", "ブランド名", "電話番号")
MAX_LENGTH = 10_000
_ITEM = re.compile(r"^[ \u3000]*\[\[(.+?)\]\][ \u3000]*$", re.MULTILINE)
_VALUE = re.compile(r"\{(.*?)\}")


@dataclass(frozen=True)
class Words:
    title: str
    body: str

    @property
    def items(self) -> list[str]:
        return _ITEM.findall(self.body)


@cache
def shipped_words(kind: str) -> Words:
    title, _newline, body = (
        (settings.YAKKAN_TEMPLATES / "notices" / f"{kind}.txt").read_text("utf-8").partition("\n")
    )
    return Words(title, body.strip())


class Wordings:
    """Every retailer's, read once."""

    def __init__(self) -> None:
        self._own = {(row.retailer_id, row.kind): Words(row.title, row.body) for row in Wording.objects.all()}

    def of(self, retailer_id: int, kind: str) -> Words:
        return self._own.get((retailer_id, kind)) or shipped_words(kind)


def compose(
    words: Words, items: Items, *, retailer: Retailer, name: str, number: str, issued: date
) -> Document:
    """Makes a document from a wording and the items that go into it.

    An item that the wording lacks, because a later version added it, comes at the end.
    """
    company = retailer.agent or retailer
    values = dict(zip(VALUES, (name, number, retailer.name, company.phone), strict=True))

    def filled(text: str) -> str:
        return _VALUE.sub(lambda match: values.get(match[1], match[0]), text)

    def placed(item: str) -> list[Block]:
        return [each.model_copy(update={"item": item}) for each in items.get(item, ())]

    blocks: list[Block] = []
    for position, part in enumerate(_ITEM.split(words.body)):
        if position % 2:
            blocks += placed(part)
        elif part.strip():
            blocks.append(Block(text=[filled(line) for line in part.splitlines() if line.strip()]))
    listed = words.items
    blocks += [each for item in items if item not in listed for each in placed(item)]
    sender = [
        company.legal_name,
        f"〒{company.postal_code} {company.address}",
        f"電話 {company.phone}" + (f"（{company.hours}）" if company.hours else ""),
        *(["取次店として次の事業者の電気をお届けします"] if retailer.agent else []),
        f"小売電気事業者 {retailer.legal_name}（登録番号 {retailer.licence_number}）",
    ]
    title = " ".join(filled(words.title).split())
    return Document(title=title, issued=day_text(issued), sender=sender, brand=retailer.name, blocks=blocks)


def check_words(kind: str, words: Words) -> None:
    required, given = shipped_words(kind).items, Counter(words.items)

    def refuse(reason: str, names: list[str], field: str = "body") -> None:
        if names:
            raise Refusal(reason % {"names": " ".join(names)}, field=field)

    refuse(
        _("These items are required, each on a line of its own: %(names)s"),
        [f"[[{item}]]" for item in required if item not in given],
    )
    stray = re.findall(r"\[\[.*?\]\]", _ITEM.sub("", words.body))
    refuse(
        _("These items are unknown, repeated or inside a line: %(names)s"),
        [f"[[{item}]]" for item, count in given.items() if count > 1 or item not in required] + stray,
    )
    for field, text in (("title", words.title), ("body", words.body)):
        unknown = [f"{{{name}}}" for name in _VALUE.findall(text) if name not in VALUES]
        refuse(_("These values are unknown: %(names)s"), unknown, field)


@transaction.atomic
def save_wording(*, retailer: Retailer, kind: Kind, words: Words, actor: Actor, today: date) -> Wording:
    """Saves a retailer's own wording for a kind of notice.

    Notices that are already issued keep their words.
    """
    check_words(kind, words)
    Retailer.objects.select_for_update(no_key=True).get(pk=retailer.pk)
    row = Wording.objects.filter(retailer=retailer, kind=kind).first() or Wording(
        retailer=retailer, kind=kind
    )
    row.title, row.body = words.title, words.body
    save_with_history(row, actor, today)
    event("wording.changed", row, actor=actor, today=today, kind=kind.value).save()
    return row
