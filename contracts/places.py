"""Where an address lies: its prefecture, its grid area, and whether it is on a remote island."""

import re
import unicodedata
from collections.abc import Iterable

from contracts.grid import Area

PREFECTURES = """
    北海道 青森県 岩手県 宮城県 秋田県 山形県 福島県 茨城県 栃木県 群馬県 埼玉県 千葉県 東京都 神奈川県
    新潟県 富山県 石川県 福井県 山梨県 長野県 岐阜県 静岡県 愛知県 三重県 滋賀県 京都府 大阪府 兵庫県
    奈良県 和歌山県 鳥取県 島根県 岡山県 広島県 山口県 徳島県 香川県 愛媛県 高知県 福岡県 佐賀県 長崎県
    熊本県 大分県 宮崎県 鹿児島県 沖縄県
""".split()  # noqa: SIM905

# How the addresses begin on islands that no line joins to the main grid (電気事業法 2条1項8号イ).
_REMOTE_ISLANDS = {
    Area.HOKKAIDO: "礼文町 利尻町 利尻富士町 奥尻町 羽幌町天売 羽幌町焼尻",
    Area.TOHOKU: "酒田市飛島 佐渡市 粟島浦村",
    Area.TOKYO: "大島町 利島村 新島村 神津島村 三宅村 三宅島 御蔵島村 八丈町 八丈島 青ヶ島村 小笠原村",
    Area.HOKURIKU: "輪島市舳倉島 輪島市海士町舳倉島",
    Area.CHUGOKU: "隠岐の島町 海士町 西ノ島町 知夫村 萩市見島",
    Area.KYUSHU: """
        福岡市西区小呂島 対馬市 壱岐市 薩摩川内市里町 薩摩川内市上甑町 薩摩川内市下甑町 薩摩川内市鹿島町
        三島村 十島村 西之表市 中種子町 南種子町 屋久島町口永良部島 奄美市 大和村 宇検村 瀬戸内町 龍郷町
        喜界町 徳之島町 天城町 伊仙町 和泊町 知名町 与論町
    """,
    Area.OKINAWA: "宮古島市 多良間村 石垣市 竹富町 与那国町 久米島町 粟国村 渡名喜村 南大東村 北大東村",
}
_AREAS = {
    Area.HOKKAIDO: "北海道",
    Area.TOHOKU: "青森 岩手 宮城 秋田 山形 福島 新潟",
    Area.TOKYO: "東京 神奈川 埼玉 千葉 茨城 栃木 群馬 山梨",
    Area.CHUBU: "愛知 岐阜 三重 長野 静岡",
    Area.HOKURIKU: "富山 石川 福井",
    Area.KANSAI: "大阪 京都 兵庫 奈良 滋賀 和歌山",
    Area.CHUGOKU: "鳥取 島根 岡山 広島 山口",
    Area.SHIKOKU: "徳島 香川 愛媛 高知",
    Area.KYUSHU: "福岡 佐賀 長崎 熊本 大分 宮崎 鹿児島",
    Area.OKINAWA: "沖縄",
}
# By the first two digits of a postal code, from each number on.
_POSTAL = {
    0: Area.HOKKAIDO,
    1: Area.TOHOKU,
    4: Area.HOKKAIDO,
    10: Area.TOKYO,
    38: Area.CHUBU,
    40: Area.TOKYO,
    42: Area.CHUBU,
    52: Area.KANSAI,
    68: Area.CHUGOKU,
    76: Area.SHIKOKU,
    80: Area.KYUSHU,
    90: Area.OKINAWA,
    91: Area.HOKURIKU,
    94: Area.TOHOKU,
}


def prefecture_of(address: str) -> str | None:
    text = _plain(address)
    return next((name for name in PREFECTURES if text.startswith(name)), None)


def likely_area(postal_code: str, address: str) -> Area | None:
    """The grid area, as far as an address can tell. A supply point's number settles it."""
    prefecture = prefecture_of(address) or ""
    named = next(
        (area for area, names in _AREAS.items() if prefecture.startswith(tuple(names.split()))), None
    )
    if not postal_code[:2].isdecimal() or (named and prefecture != "静岡県"):  # which has two areas
        return named
    return _POSTAL[max(first for first in _POSTAL if first <= int(postal_code[:2]))]


def place_among(address: str, places: Iterable[str]) -> str | None:
    """The place with which an address begins, after any prefecture and with or without its county."""
    local = _plain(address).removeprefix(prefecture_of(address) or "")
    forms = (local, re.sub(r"^[^市区町村]{1,4}郡", "", local))
    return next((place for place in places for form in forms if form.startswith(_plain(place))), None)


def remote_island_of(address: str, area: Area) -> str | None:
    return place_among(address, _REMOTE_ISLANDS.get(area, "").split())


def _plain(address: str) -> str:
    text = "".join(unicodedata.normalize("NFKC", address).split())
    return re.sub(r"^〒?\d{3}-?\d{4}|大字", "", text).replace("ケ", "ヶ")
