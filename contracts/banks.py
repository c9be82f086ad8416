"""Banks and branches by code or by name, from the zengin-code list, and ゆうちょ's own numbers."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from django.utils.translation import gettext as _

from contracts.figures import listing
from contracts.refusals import Refusal

YUCHO = "9900"
_SHORT_FORMS = {
    "信用金庫": "信金",
    "信用組合": "信組",
    "労働金庫": "労金",
    "農業協同組合": "農協",
    "○": "〇",
    **dict(zip("ァィゥェォッャュョヶ", "アイウエオツヤユヨケ", strict=True)),
}
_ENDINGS = re.compile(r"^(株式会社|\(株\))|(銀行|ギンコウ|支店|シテン|(?<=[〇一二三四五六七八九]{3})店)$")
_SUGGESTIONS = 6


def read_account(bank: str, branch: str, number: str) -> dict[str, str | int]:
    """The codes of an account as people write it. What is blank is left out.

    The bank and the branch may be names. For ゆうちょ, the branch may be the 記号 and the number the 番号.
    """
    bank, branch, number = (unicodedata.normalize("NFKC", text).strip() for text in (bank, branch, number))
    is_symbol = bool(re.fullmatch(r"[01][0-9]{4}(-[0-9])?", branch))
    code = _bank_code(bank) if bank else YUCHO * is_symbol
    if is_symbol and code == YUCHO:
        return {"bank_code": YUCHO, **_from_symbol(branch, number)}
    found = {
        "bank_code": code,
        "branch_code": branch and _branch_code(code, branch),
        "account_number": number and _digits(number, 7, "account_number"),
    }
    return {name: value for name, value in found.items() if value}


def check_listed(bank_code: str, branch_code: str) -> None:
    """Refuses a bank or a branch that the list lacks. It may only be newer than the list."""
    if bank_code not in _banks():
        raise Refusal(_("No bank is known with the code %(code)s.") % {"code": bank_code}, field="bank_code")
    if branch_code not in _banks()[bank_code].branches:
        raise Refusal(
            _("%(bank)s has no known branch %(code)s.")
            % {"bank": _banks()[bank_code].name, "code": branch_code},
            field="branch_code",
        )


def names_of(bank_code: str, branch_code: str) -> tuple[str, str]:
    """The names of a bank and its branch. One that is not listed is blank."""
    bank = _banks().get(bank_code)
    branch = bank and bank.branches.get(branch_code)
    return bank.name if bank else "", branch.name if branch else ""


def _banks() -> Mapping[str, Any]:
    from zengin_code import Bank  # it reads every branch as it loads

    banks: Mapping[str, Any] = Bank.all
    return banks


def _bank_code(text: str) -> str:
    if text.isdecimal():
        return _digits(text, 4, "bank_code")
    return _code_named(re.sub(r"^JA(.+?)(農協)?$", r"\1農協", text), _banks(), "bank_code")


def _branch_code(bank_code: str, text: str) -> str:
    if text.isdecimal():
        return _digits(text, 3, "branch_code")
    bank = _banks().get(bank_code)
    return _code_named(text, bank.branches if bank else {}, "branch_code")


def _code_named(text: str, listed: Mapping[str, Any], field: str) -> str:
    key = _key(text)
    same = [row for row in listed.values() if key == _key(row.name)]
    same = same or [row for row in listed.values() if key == _key(row.kana)]
    if len(same) == 1:
        return str(same[0].code)
    near = same or [row for row in listed.values() if key and key in _key(row.name)]
    if not near:
        raise Refusal(_("“%(name)s” is not known. Please give its code.") % {"name": text}, field=field)
    choices = listing(f"{row.name} ({row.code})" for row in near[:_SUGGESTIONS])
    raise Refusal(
        _("Please give the code of the one that you mean: %(names)s.") % {"names": choices}, field=field
    )


def _key(name: str) -> str:
    text = "".join(unicodedata.normalize("NFKC", name).upper().split())
    text = "".join(chr(ord(sign) + 0x60) if "ぁ" <= sign <= "ゖ" else sign for sign in text)
    for long, short in _SHORT_FORMS.items():
        text = text.replace(long, short)
    return _ENDINGS.sub("", text)


def _digits(text: str, width: int, field: str) -> str:
    if not re.fullmatch(rf"[0-9]{{1,{width}}}", text):
        raise Refusal(_("This must be up to %(count)d digits.") % {"count": width}, field=field)
    return text.zfill(width)


def _from_symbol(symbol: str, number: str) -> dict[str, str | int]:
    is_savings = symbol[0] == "1"
    found: dict[str, str | int] = {
        "branch_code": symbol[1:3] + ("8" if is_savings else "9"),
        "account_type": 1 if is_savings else 2,
    }
    if not number:
        return found
    if is_savings and not re.fullmatch("[0-9]{1,7}1", number):
        raise Refusal(_("A ゆうちょ 番号 has up to eight digits, and ends in 1."), field="account_number")
    return found | {"account_number": _digits(number[:-1] if is_savings else number, 7, "account_number")}
