"""A book of contracts that are already in supply."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

from django.utils.translation import gettext as _
from pydantic import ValidationError

from billing.operations.offered_ways import is_set_up
from contracts.banks import check_listed, read_account
from contracts.grid import Voltage
from contracts.models import TermsEdition
from contracts.operations.orders import Order
from contracts.operations.results import Result
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.offers import size_unit
from contracts.terms.prices import ALL_DAY, Prices
from contracts.terms.schema import Plan
from contracts.terms.values import describe
from contracts.ways import WAYS
from office.files import cells
from office.files.tables import Column
from office.imports.base import CUSTOMER_NUMBER, RETAILER, SUPPLY_POINT, TableImporter, Values, band_headings
from workflows.supply.existing_contracts import CARD_FIELDS, BookEntry, register_contracts


def _provider_id(cell: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{2,254}", text := cells.folded(cell)):
        raise ValueError(
            _("This must be the provider's id, such as cus_… or pm_…, and never a card's number.")
        )
    return text


def _card_brand(cell: str) -> str:
    return re.sub(r"[0-9]", "", cells.folded(cell)).lower()[:20]


def _statement_day(cell: str) -> int:
    return 31 if cells.folded(cell) in ("末", "末日", "月末") else cells.whole("日")(cell)


_YEN = cells.whole("円")
_PRICE = cells.number("円")
_PAYMENTS = {way.method: f"{way.method.value} {way.name} {way.spellings}" for way in WAYS.values()}
_VOLTAGES = {
    Voltage.LOW: "low 低圧",
    Voltage.HIGH: "high 高圧",
    Voltage.EXTRA_HIGH: "extra_high 特別高圧 特高",
}
_SIZES = ("size", "amperes", "contract_kw")
_TWO_CYCLES_DAYS = 62
_CONTACT = ("postal_code", "address", "email", "phone")
_COLUMNS = (
    SUPPLY_POINT,
    CUSTOMER_NUMBER,
    Column("name", cells.text, "契約者名 ご契約者名 契約名義 お客さま名 お客様名 顧客名 氏名", required=True),
    Column("terms", cells.slug, "約款 約款ID 供給約款", required=True),
    Column("plan", cells.slug, "料金プラン プラン 契約種別 料金メニュー", required=True),
    Column("reading_day", cells.whole("日"), "基本検針日 検針日", required=True),
    Column("first_day", cells.day, "供給開始日 需給開始日 使用開始日 開始日", required=True),
    Column("size", cells.size, "契約容量"),
    Column("name_kana", cells.text, "契約者名カナ フリガナ ふりがな カナ 氏名カナ 契約者名フリガナ"),
    Column("email", cells.folded, "メールアドレス メール Eメール"),
    Column("phone", cells.folded, "電話番号 電話 TEL"),
    Column("postal_code", cells.postal_code, "郵便番号 〒"),
    Column("address", cells.text, "住所 需要場所 ご使用場所"),
    RETAILER,
    Column("price_sheet", cells.code, "料金表 単価表"),
    Column("options", cells.options, "オプション 付帯契約 割引オプション"),
    Column("paperless", cells.yes_or_no, "ペーパーレス Web明細"),
    Column("attaches_pdf", cells.yes_or_no, "PDF添付 請求書PDF添付"),
    Column("electronic", cells.yes_or_no, "電子交付 電子交付の承諾 電磁的交付"),
    Column("payment", cells.choice(_PAYMENTS), "支払方法 お支払方法 支払い方法 お支払い方法"),
    Column("card_customer", _provider_id, "カード顧客ID 決済顧客ID"),
    Column("card_method", _provider_id, "カードID 決済手段ID 支払方法ID"),
    Column("card_brand", _card_brand, "カードブランド"),
    Column("card_last4", cells.padded(4), "カード下4桁"),
    Column("statement_day", _statement_day, "おまとめ請求日 おまとめ請求締日"),
    Column("bank_code", cells.folded, "銀行コード 金融機関コード 銀行番号"),
    Column("bank_name", cells.folded, "銀行名 金融機関名"),
    Column("branch_code", cells.folded, "支店コード 支店番号 店番"),
    Column("branch_name", cells.folded, "支店名 店名"),
    Column("yucho_symbol", cells.padded(5), "記号 通帳記号 ゆうちょ記号"),
    Column("yucho_number", cells.folded, "番号 通帳番号 ゆうちょ番号"),
    Column(
        "account_type",
        cells.choice({1: "1 普通 普通預金", 2: "2 当座 当座預金"}),
        "預金種目 口座種別 預金種別",
    ),
    Column("account_number", cells.folded, "口座番号"),
    Column("account_name", cells.text, "口座名義 口座名義人 口座名義カナ"),
    Column("billed_until", cells.day, "請求済最終日 請求済み最終日 請求済日"),
    Column("opening_balance", _YEN, "開始残高 繰越残高 期首残高 未収残高", summed=True),
    Column("deposit", _YEN, "保証金 預り保証金 契約保証金", summed=True),
    Column("demand_history", cells.demands, "最大需要電力実績 最大需要電力履歴 デマンド履歴"),
    Column("last_day", cells.day, "供給最終日 最終供給日"),
    Column("site_since", cells.day, "需要場所の使用開始日 新設日"),
    Column("power_kw", cells.number("kW"), "併設低圧電力 動力契約電力"),
    Column("size_exception", cells.yes_or_no, "容量上限の特例"),
    Column("voltage", cells.choice(_VOLTAGES), "電圧区分 供給電圧 電圧"),
    Column("smart_meter", cells.yes_or_no, "スマートメーター"),
    Column("relief_rate", cells.rate, "減免率 賦課金減免率"),
)
# By the name of the price.
_PRICE_COLUMNS = {
    "basic": Column("basic_price", _PRICE, "基本料金単価"),
    "backup_kw": Column("backup_kw", cells.whole("kW"), "予備電力 予備契約電力"),
    "backup": Column("backup_price", _PRICE, "予備電力単価 予備送電サービス料金単価"),
    "backup_other_voltage": Column("backup_other_voltage", cells.yes_or_no, "予備異電圧"),
    "other_voltage": Column("other_voltage", cells.yes_or_no, "異電圧計量"),
    "metering_loss": Column("metering_loss", cells.percent, "計量損失率"),
    "standby_kw": Column("standby_kw", cells.whole("kW"), "自家発補給電力 自家発補給契約電力"),
    "standby": Column("standby_price", _PRICE, "自家発補給基本料金単価"),
    "standby_idle": Column("standby_idle", cells.rate, "不使用月係数"),
    "standby_scheduled": Column("standby_scheduled", _PRICE, "自家発補給定期単価"),
    "standby_unscheduled": Column("standby_unscheduled", _PRICE, "自家発補給定期外単価"),
    "loss_percent": Column("loss_percent", cells.percent, "損失率"),
    "spot_fee": Column("spot_fee", _PRICE, "スポット手数料単価"),
    "wheeling": Column("wheeling", _PRICE, "託送電力量料金単価"),
    "management_fee": Column("management_fee", _PRICE, "需給管理料金単価"),
    "capacity": Column("capacity_price", _PRICE, "容量市場拠出金単価 容量拠出金単価"),
}
_ENERGY_PRICE = Column("energy_price", _PRICE, "電力量料金単価 従量料金単価")


class ContractsImporter(TableImporter):
    permission = "contracts.add_contract"
    # A book may have a column for each way in which plans count their size.
    guards = (
        Column("amperes", cells.under(cells.size, "A"), "契約電流 契約アンペア アンペア"),
        Column("contract_kw", cells.size, "契約電力"),
        Column(
            "size_unit",
            cells.choice({"A": "a アンペア", "kVA": "kva", "kW": "kw"}),
            "単位 契約単位 容量単位 unit",
        ),
        Column("confirmed", cells.yes_or_no, "確認済 確認済み"),
    )

    def columns(self) -> Sequence[Column]:
        by_band = [
            Column(f"energy_price_{band}", _PRICE, " ".join(f"電力量料金単価{name}" for name in names))
            for band, names in band_headings().items()
        ]
        return [*_COLUMNS, _ENERGY_PRICE, *by_band, *_PRICE_COLUMNS.values()]

    def totals_of(self, row: Values) -> Values:
        return super().totals_of(row) | {"mandates": int("account_number" in row or "yucho_symbol" in row)}

    def load(self, rows: Sequence[Values]) -> list[Result]:
        built: list[BookEntry | Refusal] = []
        for row in rows:
            try:
                built.append(self._entry(row))
            except Refusal as refusal:
                built.append(refusal)
        entries = [entry for entry in built if isinstance(entry, BookEntry)]
        results = iter(register_contracts(entries=entries, actor=self.actor, today=self.today))
        outcomes = [entry if isinstance(entry, Refusal) else next(results) for entry in built]
        for row, outcome in zip(rows, outcomes, strict=True):
            if isinstance(outcome, Refusal) and outcome.field == "size":
                outcome.field = next((name for name in _SIZES if name in row), "size")
        return outcomes

    def _size(self, row: Values, plan: Plan | None) -> tuple[Decimal | None, str]:
        given = [name for name in _SIZES if name in row]
        if len(given := [name for name in given if row[name][0]] or given[:1]) > 1:
            raise Refusal(_("A contract has one size, and this row gives two."), field=given[1])
        size, unit = row[given[0]] if given else (None, "")
        is_beside_amperes = size and self._table and self._table.has("amperes")
        if is_beside_amperes and not unit and plan and size_unit(plan, plan.prices) == "A":
            unit = "kVA"  # which this plan then refuses
        return size, unit or row.get("size_unit", "")

    @cached_property
    def _plans(self) -> dict[tuple[str, str], tuple[str, Plan]]:
        """By terms, and by the plan's id or its Japanese name."""
        return {
            (edition.slug, name): (plan_id, plan)
            for edition in TermsEdition.objects.all()
            for plan_id, plan in edition.rules.plans.items()
            for name in (plan_id, cells.slug(plan.name.ja))
        }

    @cached_property
    def _options(self) -> dict[tuple[str, str], str]:
        """Each option's id, by terms and by its Japanese name."""
        return {
            (edition.slug, cells.slug(option.name.ja)): key
            for edition in TermsEdition.objects.all()
            for key, option in edition.rules.options.items()
        }

    def _entry(self, row: Values) -> BookEntry:
        plan_id, plan = self._plans.get((row["terms"], row["plan"]), (row["plan"], None))
        size, unit = self._size(row, plan)
        prices, contact = _own_prices(row), {name: row[name] for name in _CONTACT if name in row}
        if plan and not (plan.prices or prices or "price_sheet" in row):
            self.warn(_("Some contracts have no prices. Their bills will be held until prices are recorded."))
        if "billed_until" not in row and (self.today - row["first_day"]).days > _TWO_CYCLES_DAYS:
            self.warn(
                _(
                    "Contracts without billed_until are billed from their first day, "
                    "which for some is long past."
                )
            )
        order = Order(
            retailer=self.retailer_of(row),
            customer_number=row["customer_number"],
            person={"name": row["name"], "name_kana": row.get("name_kana", ""), **contact},
            site=contact,
            supply_point=row["supply_point"],
            schedule=Schedule(row["reading_day"]),
            terms=row["terms"],
            plan=plan_id,
            wanted_day=row["first_day"],
            size=size,
            size_unit=unit,
            is_another_customer=row.get("confirmed", False),
            prices=prices,
            options={
                self._options.get((row["terms"], key), key): value
                for key, value in row.get("options", {}).items()
            },
            bank_account=self._bank_account(row),
            card=_card(row),
            **_given(
                row,
                "smart_meter",
                "voltage",
                "price_sheet",
                "payment",
                "paperless",
                "demand_history",
                "site_since",
                "power_kw",
                "size_exception",
            ),
        )
        self._warn_about_paying(order)
        return BookEntry(
            order=order,
            **_given(
                row,
                "last_day",
                "billed_until",
                "opening_balance",
                "deposit",
                "relief_rate",
                "electronic",
                "attaches_pdf",
                "statement_day",
            ),
        )

    def _bank_account(self, row: Values) -> dict[str, str | int]:
        """A code that the list lacks is only warned of, since the mandate may be in use all the same."""
        bank = row.get("bank_code") or row.get("bank_name", "")
        branch = row.get("yucho_symbol") or row.get("branch_code") or row.get("branch_name", "")
        number = row.get("account_number") or (row.get("yucho_number", "") if "yucho_symbol" in row else "")
        account = _given(row, "account_type", "account_name") | read_account(bank, branch, number)
        if {"bank_code", "branch_code"} <= account.keys():
            try:
                check_listed(account["bank_code"], account["branch_code"])
            except Refusal as refusal:
                self.warn(_("Check these accounts before a debit: %(reason)s") % {"reason": refusal})
        return account

    def _warn_about_paying(self, order: Order) -> None:
        way = WAYS[order.payment]
        if not is_set_up(way, order.retailer):
            self.warn(
                _("Some contracts pay by “%(way)s”, which is not set up yet.") % {"way": way.method.label}
            )
        if way.needs_card and not order.card:
            self.warn(_("Some contracts pay by card and have none. Their customers must register one."))


def _card(row: Values) -> dict[str, str]:
    columns = ("card_customer", "card_method", "card_brand", "card_last4")
    if not any(name in row for name in columns[:2]):
        return {}
    if lacking := next((name for name in columns[:2] if name not in row), None):
        raise Refusal(_("This is blank, and it is needed."), field=lacking)
    return {field: row.get(name, "") for field, name in zip(CARD_FIELDS, columns, strict=True)}


def _given(row: Values, *names: str) -> Values:
    return {name: row[name] for name in names if name in row}


def _own_prices(row: Values) -> Prices | None:
    energy = {
        name.removeprefix("energy_price").lstrip("_") or ALL_DAY: price
        for name, price in row.items()
        if name.startswith("energy_price")
    }
    given = {
        key: row[column.name]
        for key, column in _PRICE_COLUMNS.items()
        if row.get(column.name, False) is not False
    }
    if not (energy or given):
        return None
    try:
        return Prices(energy=energy, **given)
    except ValidationError as error:
        raise Refusal(" ".join(describe(error)), field="basic_price") from None
