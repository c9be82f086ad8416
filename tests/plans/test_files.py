"""Writing a terms file: building on another, worked bills, and what is refused."""

import json
import re
import tomllib
from io import StringIO

import jsonschema_rs
import pytest
from django.core.management import CommandError, call_command

from billing.operations.terms_files import check_file, install_file
from contracts.models import TermsEdition
from contracts.operations.results import Change
from contracts.refusals import Refusal
from contracts.terms.files import parse_terms, shipped_base, shipped_files
from contracts.terms.json_schema import terms_schema
from contracts.terms.positions import positions_in
from tests.helpers.operations import NOW
from tests.helpers.paths import DATA, ROOT
from tests.helpers.plans import HEAD, source_with, terms_with

ENERGY = "components.energy.price = 30"
ON_CALENDAR = f'calendar = "mine"\n{ENERGY}\n[calendars.mine]\n'  # the calendar's keys begin on line 10
WORKED = '[[worked_bills]]\nplan = "home"\nfirst_day = 2025-06-01\nlast_day = 2025-06-30\nsurcharge = 0\n'


def check(source):
    return check_file(content=source.encode(), file_name="mine.toml", find=shipped_base)


def refusal(source):
    with pytest.raises(Refusal) as refused:
        check(source)
    return str(refused.value)


def command(*arguments):
    out = StringIO()
    call_command("terms", *map(str, arguments), stdout=out)
    return out.getvalue()


def test_the_manuals_first_example_has_ten_lines_and_only_its_own_plan():
    first = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "terms-files.md").read_text("utf-8"), re.DOTALL)[
        1
    ]
    terms = check(first)
    assert (first.count("\n"), list(terms.plans), terms.due.days, terms.starter) == (10, ["home"], 30, False)


def test_each_recipe_of_the_manual_is_a_valid_file_under_that_heading():
    manual = (ROOT / "docs" / "terms-files.md").read_text("utf-8")
    recipes = re.findall(r"```toml\n(.*?)```", manual.split("## Recipes")[1].split("\n## ")[0], re.DOTALL)
    assert len(recipes) >= 12
    assert all(check(HEAD + recipe).plans for recipe in recipes)


@pytest.mark.parametrize(
    ("plan", "fault"),
    [
        (
            ON_CALENDAR
            + 'bands.a = { name = "昼", hours = "7-22:30" }\nbands.b = { name = "夜", hours = "23-7" }',
            "line 10, column 1, calendars.mine.bands: No band has 22:30–23:00",
        ),
        (
            ON_CALENDAR
            + 'bands.a = { name = "昼", hours = "7-23" }\nbands.b = { name = "夜", hours = "22-7" }',
            "line 11, column 1, calendars.mine.bands.b: 22:00–23:00 counts twice, in “a” and in “b”",
        ),
        (
            ON_CALENDAR
            + 'days.off = "sunday"\nbands.a = { name = "昼", hours = "7-23", days = "ordinary" }\n'
            'bands.b = { name = "夜", hours = "23-7" }',
            "No band has 7:00–23:00 (season summer, off days)",
        ),
        (
            ON_CALENDAR
            + 'bands.a = { name = "昼", hours = "7:15-23" }\nbands.b = { name = "夜", rest = true }',
            "line 10, column 25, calendars.mine.bands.a.hours[1]: “7:15-23” is no range of half hours",
        ),
        (
            ON_CALENDAR
            + 'bands.a = { name = "冬", seasons = "winter" }\nbands.b = { name = "他", rest = true }',
            "bands.a.seasons: “winter” is not defined. There are: summer, other.",
        ),
        (
            ON_CALENDAR + 'seasons = { a = "07-01..09-30", b = "09-30..10-31" }\n'
            'bands.a = { name = "夏", seasons = "a" }\nbands.b = { name = "他", rest = true }',
            "09-30 is in both “a” and “b”",
        ),
        (
            f'size.unit = "kVA"\n{ENERGY}\ncomponents.basic.blocks = [\n'
            "  { up_to = 10, price = 1 },\n  { up_to = 6, price = 2 },\n]",
            "line 11, column 3, plans.home.components.basic.blocks[2]: The blocks overlap",
        ),
        (
            "components.block = { price = 1, kwh = 200 }\n"
            "components.energy.tiers = [{ up_to = 120, price = 1 }, { price = 2 }]",
            "line 8, column 1, plans.home.components.energy.tiers: The tiers overlap",
        ),
        (
            f'{ENERGY}\ncomponents.percent = {{ name = "割", off = 1, when.option = "gass" }}',
            "line 8, column 45, plans.home.components.percent.when.option: “gass” is not defined",
        ),
        (
            f'{ENERGY}\ncomponents.per_kwh = {{ name = "燃", series = "feul" }}',
            "series: “feul” is not defined",
        ),
        (f'{ENERGY}\ncomponents.per_bill = {{ name = "容", price = 1, per = "kW" }}', "the plan has none"),
        (
            f'size.unit = "kW"\n{ENERGY}\ncomponents.basic = {{ price = 1, per = "10A" }}',
            "per 10A does not fit",
        ),
        (f'size.unit = "A"\n{ENERGY}\ncomponents.basic.price = 311.75', "Say what this price is for"),
        ('calendar = "nigth"\ncomponents.energy.by_band = { day = 1, night = 2 }', "“nigth” is not defined"),
        ('calendar = "day-and-night"\ncomponents.energy.by_band = { day = 1 }', "bands: day, night."),
        (f"{ENERGY}\ncomponents.minimum.prise = 1", "minimum.prise: Unknown key. Did you mean “price”?"),
        (f'{ENERGY}\ncomponents.fuel = {{ series = "fuel" }}', "“fuel” is no kind of component"),
        ("components.minimum.price = 1", "No component prices the energy"),
        (f'{ENERGY}\ncomponents.percent = {{ name = "割", off = 1, of = "minimum" }}', "before this one"),
        ('like = "ampre"', "line 7, column 1, plans.home.like: There is no plan “ampre”"),
        ('like = "ampere"\nwithout = "components.gass"', "Nothing named “components.gass” is inherited"),
        (
            'components.energy.price = -1\n[plans.other]\nlike = "home"',
            "line 7, column 1, plans.home.components.energy.price: Input should be greater",
        ),
        (
            f'{ENERGY}\n[settlement.early_termination]\narticle = "30"',
            "line 8, column 2, settlement.early_termination: This formula",
        ),
        (
            ENERGY + '\n[[adjustments]]\nkind = "published"\nname = "調整"\narticle = "1"' * 2,
            "line 12, column 3, adjustments[2]: A price sheet publishes one unit",
        ),
        (
            f"{ENERGY}\n{WORKED}kwh = 10\namount = 301",
            "line 14, column 1, worked_bills[1].amount: The terms give 300 yen",
        ),
        (f'like = "flat"\n{WORKED}kwh = 10\namount = 1', "needs a value for “series.fuel”"),
        (
            f'like = "flat"\n{WORKED}kwh = 10\namount = 1\noptions.gas = true',
            "has no option “gas”. It has: green.",
        ),
        (f'like = "tiered-day"\n{WORKED}kwh = 10\namount = 1', "Give the kWh of each band: day, night."),
    ],
)
def test_one_mistake_is_one_error_with_its_line_and_cause(plan, fault):
    message = refusal(source_with(plan))
    assert fault in message
    assert message.count("mine.toml, line") == 1


def test_a_file_on_the_starter_must_name_its_issuer():
    assert refusal(source_with(ENERGY).replace('issuer = "架空電力株式会社"', "")) == (
        "mine.toml, line 1, column 1, issuer: This key is required."
    )


def test_a_file_that_is_installed_with_such_a_fault_still_opens():
    source = source_with(f'{ENERGY}\n[settlement.early_termination]\narticle = "30"')
    assert parse_terms(source).settlement.early_termination.article == "30"
    mixed = (DATA / "sixth.toml").read_text("utf-8") + '[settlement.early_termination]\narticle = "32"\n'
    assert "void for consumers" in refusal(mixed)
    assert check(mixed + 'voltages = ["high"]').id == "sixth"


def test_a_table_of_prices_replaces_the_inherited_one_and_the_rest_stays():
    prices = (
        terms_with('like = "ampere"\ncomponents.basic.by_size = { 30 = 900 }\ncomponents.energy.price = 31')
        .plans["home"]
        .prices
    )
    assert (prices.listed_sizes, prices.components["energy"].tiers) == ((30,), ())
    assert list(prices.components) == ["basic", "energy", "fuel", "minimum", "gas"]


def test_a_file_on_ordinary_terms_inherits_all_but_what_it_leaves_out():
    own = 'builds_on = "erex-kinki-lv"\nid = "mine"\nedition = 2026-01-01\n'
    own += 'without = ["paperless", "plans.lighting-a"]\n'
    terms = check(own + 'proration = { article = "1", rule = "cycle" }\ndue.days = 20')
    assert (list(terms.plans), terms.paperless, terms.due.days) == (["lighting-b"], None, 20)
    assert (terms.due.article, terms.proration.tier_limits) == ("第19条(2)", False)


def test_several_files_are_checked_together_and_may_build_on_each_other(tmp_path):
    later = 'builds_on = "{}"\nid = "mine"\nedition = 2026-04-01\nplans.home.components.energy.price = 31\n'
    files = {
        "first.toml": source_with(ENERGY),
        "by-path.toml": later.format("first.toml") + WORKED + "kwh = 10\namount = 310",
        "by-id.toml": later.format("mine"),
        "circle.toml": later.format("circle.toml"),
        "lost.toml": later.format("gone.toml"),
    }
    for name, source in files.items():
        (tmp_path / name).write_text(source, "utf-8")
    paths = [tmp_path / name for name in files]
    said = command("check", *paths[:3])
    assert (said.count("is valid"), said.count("1 worked bill is right")) == (3, 1)
    with pytest.raises(
        CommandError, match=r"(?s)circle\.toml, line 1.*in a circle.*lost\.toml, line 1.*gone\.toml"
    ):
        command("check", *paths)


def test_an_installed_file_keeps_what_it_built_on(retailer):
    def install(source):
        return install_file(content=source.encode(), file_name="a.toml", **NOW)

    install(source_with(ENERGY))
    second, _change = install('builds_on = "mine"\nid = "second"\nedition = 2025-05-01')
    assert install(source_with("components.energy.price = 99"))[1] == Change.REVISED
    stored = TermsEdition.objects.get(pk=second.pk)
    assert stored.rules.plans["home"].components["energy"].price == 30
    stored.bases[0][1] += "# altered"
    assert stored.current_digest() != stored.digest


def test_the_published_schema_is_current_and_fits_every_shipped_file():
    schema = json.loads((ROOT / "docs" / "terms.schema.json").read_text("utf-8"))
    assert schema == json.loads(command("schema")) == terms_schema()
    validator = jsonschema_rs.validator_for(schema)

    def is_valid(source):
        return validator.is_valid(json.loads(json.dumps(tomllib.loads(source), default=str)))

    assert all(is_valid(path.read_text("utf-8")) for path in [*shipped_files(), DATA / "sixth.toml"])
    assert is_valid(source_with(ENERGY))
    assert not is_valid(source_with("components.energy.prise = 30"))


def test_positions_are_not_misled_by_what_strings_and_comments_hold():
    source = 'a = """\n[x]\nb = 1""" # c = [\n"d.e" = [ # ]\n  1.5, [],\n'
    source += '  { f = "}" , g.h = 2025-01-01 },\n]\n[[t]]\n[[t]]\nu = 1'
    found = positions_in(source)
    assert (found["d.e", 2, "g", "h"], found["t", 1, "u"]) == ((6, 15), (10, 1))
    assert not {("x",), ("b",), ("c",)} & found.keys()


def test_one_key_of_an_inherited_condition_leaves_the_others():
    terms = terms_with('like = "ampere"\ncomponents.gas.when.kwh_from = 300')
    condition = terms.plans["home"].components["gas"].when
    assert (condition.option, condition.kwh_from) == ("gas", 300)


def test_blocks_must_price_every_size_that_is_sold():
    plan = "components.basic.blocks = [{ up_to = 10, price = 2160 }]\ncomponents.energy.price = 30"
    assert "Sizes above 10 have no price" in refusal(source_with(f'size.unit = "kVA"\n{plan}'))
    assert check(source_with(f'size = {{ unit = "kVA", below = 11 }}\n{plan}'))


FUEL = """[[adjustments]]
kind = "fuel"
name = "燃料費調整額"
article = "5"
weights = { crude = 0.1, lng = 0.2, coal = 0.8 }
base_price = 83500
per_1000_yen.low = 0.197
plans = ["home"]
"""
FIRST = source_with('like = "ampere"\nwithout = "components.fuel"', FUEL)
COPY = '[plans.copy]\nname = "写し"\nlike = "home"\n'
SECOND = 'builds_on = "first.toml"\nid = "mine"\nedition = 2026-04-01\n'


@pytest.mark.parametrize(
    ("first", "second", "doubt"),
    [
        (FIRST, "[plans.home]\ncomponents.energy.price = 31", ""),
        (FIRST, COPY, "“燃料費調整額” lists the plan “home” but not this one"),
        (FIRST, '[[adjustments]]\nkind = "island"\nname = "離島"\narticle = "6"', "so bills lose: fuel."),
        (FIRST, FUEL + "cap = 12530", "The cap is below the base price."),
        (
            FIRST,
            "[plans.home]\ncomponents.basic.by_size.30 = 900",
            "lose their price: 10, 15, 20, 40, 50, 60",
        ),
        (FIRST + COPY, "[plans.home]\ncomponents.energy.price = 31", "“copy” was made like this one"),
        (source_with('like = "ampere"'), FUEL + "[plans.home]", "two adjustments named “燃料費調整額”"),
        (source_with('like = "ampere"'), '[plans.twin]\nlike = "home"', "the same name as the plan “home”"),
        (FIRST, '[plans.home]\ncomponents.gas.unless.option = "gas"', "so this never applies"),
    ],
)
def test_a_valid_file_that_looks_like_a_slip_is_queried(tmp_path, first, second, doubt):
    (tmp_path / "first.toml").write_text(first)
    (tmp_path / "second.toml").write_text(SECOND + second)
    _valid, *doubts = command("check", str(tmp_path / "second.toml")).splitlines()
    assert [doubt in line and line.startswith("Is this meant?") for line in doubts] == [True] * bool(doubt)
