"""Names in the few half-width characters that banks take."""

import re
import unicodedata

_HALF_WIDTH = {unicodedata.normalize("NFKC", chr(code)): chr(code) for code in range(0xFF66, 0xFFA0)}
_PLAIN = str.maketrans("ｧｨｩｪｫｬｭｮｯｦｰ", "ｱｲｳｴｵﾔﾕﾖﾂｵ-")
_SIGNS = str.maketrans(
    {"・": " ", "ヮ": "ワ", "ヵ": "カ", "ヶ": "ケ", "ヰ": "イ", "ヱ": "エ", **dict.fromkeys("‐‑–—―−", "-")}
)
_FORMS = {
    "ｶ": "株式会社 カブシキガイシャ カブシキカイシャ",
    "ﾕ": "有限会社 ユウゲンガイシャ ユウゲンカイシャ",
    "ﾄﾞ": "合同会社 ゴウドウガイシャ",
    "ﾒ": "合名会社",
    "ｼ": "合資会社",
    "ｲ": "医療法人",
    "ｻﾞｲ": "一般財団法人 公益財団法人 財団法人",
    "ｼﾔ": "一般社団法人 公益社団法人 社団法人",
    "ｶﾞｸ": "学校法人",
    "ﾌｸ": "社会福祉法人",
    "ﾄｸﾋ": "特定非営利活動法人 NPO法人",
    "ｴｲ": "営業所",
}
_SHORT = "|".join(sorted(_FORMS, key=len, reverse=True))
_MARKED_FORM = re.compile(rf"^(?:{_SHORT})\)|\((?:{_SHORT})(?:\)|$)")
_CUT_AT = 8  # letters; no passbook has room for fewer
_ALLOWED = re.compile(r"[0-9A-Zｱ-ﾝﾞﾟ()\-. ]*")


def bank_kana(name: str) -> str:
    """Converts a name to the half-width kana that banks use.

    What cannot be converted, such as kanji, stays, for `is_bank_kana` to find.
    """
    text = unicodedata.normalize("NFKC", name.replace("゛", "\u3099").replace("゜", "\u309a")).upper()
    text = (
        "".join(chr(ord(sign) + 0x60) if "ぁ" <= sign <= "ゖ" else sign for sign in text)
        .translate(_SIGNS)
        .strip()
    )
    for short, forms in _FORMS.items():
        for form in forms.split():
            text = re.sub(rf"^{form} ?", f"{short})", text)
            text = re.sub(rf" ?{form}$", f"({short}", text)
            text = re.sub(rf" ?{form} ?", f"({short})", text)
    narrow = "".join(_HALF_WIDTH.get(sign, sign) for sign in unicodedata.normalize("NFD", text))
    return " ".join(narrow.translate(_PLAIN).split())


def is_bank_kana(text: str) -> bool:
    return bool(_ALLOWED.fullmatch(text))


def fitted(text: str, width: int) -> str:
    """Cuts or pads text to a field's width.

    A voicing mark is a byte of its own, and is never cut from its letter.
    """
    end = width - 1 if text[width : width + 1] in ("ﾞ", "ﾟ") and len(text) > width else width
    return text[:end].ljust(width)


def name_key(name: str) -> str:
    """A key that is the same for names that differ only in width, spacing, small kana or the legal form."""
    return re.sub(r"[ ()\-.,/]", "", _MARKED_FORM.sub("", bank_kana(name)))


def is_same_payer(one: str, other: str) -> bool:
    """Whether two of a bank's files name one payer. One may cut the name short, or put a number before it."""
    short, long = sorted((name_key(one), name_key(other)), key=len)
    return bool(short) and (
        long.lstrip("0123456789") == short
        or long == short
        or (len(short) >= _CUT_AT and long.startswith(short))
    )
