"""Where an address lies: its prefecture, and whether it is on a remote island."""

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


def prefecture_of(address: str) -> str | None:
    text = _plain(address)
    return next((name for name in PREFECTURES if text.startswith(name)), None)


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
