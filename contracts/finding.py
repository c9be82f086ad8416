"""Finding customers by the start of a name, a word of it, a phone number or an e-mail address."""

import re
import unicodedata
from collections.abc import Sequence

from django.db import connection
from django.db.models import Q

from audit.bulk import insert
from audit.models import PersonalDetails
from contracts.models import Customer, SearchKey

_LEGAL_FORM = re.compile(
    r"(株式|有限|合同|合資|合名)会社|(一般|公益|医療|学校|宗教|社会福祉)(社団|財団)?法人|\((株|有|同)\)"
    r"|(カブシキ|ユウゲン|ゴウドウ)[ガカ]イシ[ャヤ]"
)
_ALIKE = {
    **{sign: sign + 0x60 for sign in range(ord("ぁ"), ord("ゖ") + 1)},
    **str.maketrans("ぁぃぅぇぉっゃゅょァィゥェォッャュョヶ", "アイウエオツヤユヨアイウエオツヤユヨケ"),
    **str.maketrans("髙﨑嵜𠮷邊邉齋齊斎濱濵澤廣國德櫻", "高崎崎吉辺辺斉斉斉浜浜沢広国徳桜"),
}
_IGNORED = re.compile(r"[\s\x00\-‐‑–—―−ー・()\ufe00-\ufe0f\U000e0100-\U000e01ef]")


def search_key(text: str) -> str:
    return _IGNORED.sub("", unicodedata.normalize("NFKC", text).casefold().translate(_ALIKE))[:100]


def starting_with(field: str, start: str) -> Q:
    """A filter for values that start so, in the form for which each database uses its index."""
    if connection.vendor == "sqlite":
        return Q(**{f"{field}__range": (start, start + "\U0010ffff")})
    return Q(**{f"{field}__startswith": start})


def index_customers(customers: Sequence[Customer]) -> None:
    SearchKey.objects.filter(customer__in=customers).delete()
    insert(SearchKey(customer_id=row.pk, key=key) for row in customers for key in _keys(row.details))


def _keys(details: PersonalDetails) -> set[str]:
    texts = [details.phone, details.email]
    for name in (unicodedata.normalize("NFKC", each) for each in (details.name, details.name_kana)):
        words = _LEGAL_FORM.sub(" ", name).split()
        texts += [name, *("".join(words[start:]) for start in range(len(words)))]
    return set(map(search_key, texts)) - {""}
