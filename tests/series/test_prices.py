import json

import pytest

from lightloop.config.document import parse_document
from lightloop.config.model import validate
from lightloop.config.prices import Prices
from lightloop.series.prices import PriceBook
from tests.support.files import WESTLAND, problems, unix, write

NOW = unix("2026-01-13T10:00Z")
HOUR = 3600
T0, T1, T2 = (f"2026-01-13T{hour}:00:00+01:00" for hour in (11, 12, 13))
HOURLY = f"time,price\n{T0},80\n{T1},-5\n"


@pytest.fixture
def book(tmp_path):
    def make(keys="", file=None):
        if file is not None:
            keys += f"\nfile: {write(tmp_path / 'p.csv', file).name}"
        return PriceBook(validate(Prices, parse_document(keys, tmp_path / "site.yaml")) if keys else None, WESTLAND)

    return make


def hours(book, count=3, start=NOW):
    series = book.series(start, start + count * HOUR)
    prices = (series.at(start + (hour + 0.5) * HOUR) for hour in range(count))
    return [price and round(price, 9) for price in prices]


def test_a_files_prices_are_made_per_kwh_with_the_surcharge(book):
    prices = book("unit: EUR/MWh\nsurcharge_per_kwh: 0,02", HOURLY)
    assert prices.load_file()[0] == "Column 'price' in EUR/MWh; times with their own offset."
    assert hours(prices) == [0.1, 0.015, None]


@pytest.mark.parametrize(
    ("keys", "file", "currency"),
    [
        ("", f"time,Price (EUR/MWh)\n{T0},80\n{T1},-5", "EUR"),
        ("", f"(c) The Exchange. All in EUR/MWh\ntime,price\n{T0},80\n{T1},-5", "EUR"),
        ("", f"time,price (c/kWh)\n{T0},8\n{T1},-0.5", "EUR"),
        ("", f"time,spot_price_dkk_mwh\n{T0},80\n{T1},-5", "DKK"),
        ("", f"Prices in ct/kWh\n\nvan;tot;prijs\n{T0};{T1};8\n{T1};{T2};-0,5", "EUR"),
        ("", f"time,price,unit\n{T0},80,GBP/MWh\n{T1},−5,GBP/MWh", "GBP"),
        ("unit: EUR/kWh", f"time;prijs\n{T0};€ 0,08\n{T1};€ -0,005", "EUR"),
        (
            "unit: $/kWh\ncurrency: cad\ncolumn: Buy price",
            f"time,sell price,buy_price\n{T0},1,.08\n{T1},1,-.005",
            "CAD",
        ),
    ],
)
def test_the_unit_comes_from_the_file_or_the_site(book, keys, file, currency):
    prices = book(keys, file)
    prices.load_file()
    assert (hours(prices), prices.currency) == ([0.08, -0.005, None], currency)


@pytest.mark.parametrize(
    ("keys", "header", "cause"),
    [
        ("", "price", "does not say if its prices are per kWh or per MWh"),
        ("unit: EUR/kWh", "price (EUR/MWh)", "are in EUR/MWh, but the site says EUR/kWh"),
        ("unit: EUR/kWh", "price (ct/kWh)", "are in cent/kWh, but the site says EUR/kWh"),
        ("unit: EUR/MWh", "price (SEK)", "are in SEK, but the site says EUR/MWh"),
    ],
)
def test_a_files_unit_is_never_guessed(book, keys, header, cause):
    (problem,) = problems(book(keys, HOURLY.replace("price", header)).load_file)
    assert problem.startswith("p.csv:1: ")
    assert cause in problem


def test_a_unit_that_is_off_by_a_thousand_is_a_warning(book):
    assert book("unit: EUR/kWh", HOURLY).load_file()[-1].startswith("Warning: read as EUR/kWh")


def test_a_broken_file_leaves_the_prices_read_before(book, tmp_path):
    prices = book("unit: EUR/MWh", HOURLY)
    prices.load_file()
    write(tmp_path / "p.csv", HOURLY.replace("-5", "five"))
    assert problems(prices.load_file)[0].startswith("p.csv:3: ")
    assert hours(prices) == [0.08, -0.005, None]


def test_the_older_entsoe_export_has_a_blank_row_in_spring_and_a_doubled_one_in_autumn(book):
    def rows(day, cells):
        return "".join(f'"{day} 0{hour}:00 - {day} 0{hour + 1}:00","{price}","EUR"\n' for hour, price in cells)

    header = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"\n'
    spring, autumn = [(1, 10), (2, ""), (3, 30)], [(1, 10), (2, 20), (2, 25), (3, 30)]
    prices = book(file=header + rows("29.03.2026", spring) + rows("25.10.2026", autumn))
    prices.load_file()
    assert hours(prices, 3, unix("2026-03-29T00:00Z")) == [0.01, 0.03, None]
    assert hours(prices, 5, unix("2026-10-24T23:00Z")) == [0.01, 0.02, 0.025, 0.03, None]


def test_the_newer_entsoe_export_is_day_first_and_names_the_zone_only_at_the_change(book):
    ranges = ["01/02/2026 00:00:00 - 01/02/2026 00:15:00"]
    ranges += [
        "25/10/2026 02:45:00 (CEST) - 25/10/2026 02:00:00 (CET)",
        "25/10/2026 02:00:00 (CET) - 25/10/2026 02:15:00",
    ]
    header = (
        '"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
    )
    for count in (1, 3):
        prices = book(file="\n".join([header, *(f'"{each}","BZN|NL","40.00","",""' for each in ranges[:count])]))
        prices.load_file()
        starts = [unix("2026-01-31T23:00Z"), unix("2026-10-25T00:45Z"), unix("2026-10-25T01:00Z")]
        assert prices.series(0, 2e9).slots() == [(start, start + 900, 0.04) for start in starts[:count]]


def test_a_missing_row_is_unknown_but_a_change_of_resolution_is_no_gap(book):
    minutes = [0, 60, 120, 180, 195, 210, 225, 240, 270, 285]
    prices = book("unit: EUR/MWh", "time,price\n" + "".join(f"{NOW + 60 * each:.0f},50\n" for each in minutes))
    prices.load_file()
    series = prices.series(NOW, NOW + 9 * HOUR)
    assert ((series.ends - series.starts) / 60).tolist() == [60, 60, 60, 15, 15, 15, 15, 15, 15, 15]


def spans(key, first, second):
    return [{"start": T0, "end": T1, key: first}, {"start": T1, "end": T2, key: second}]


NORD_POOL = {"unit": "kWh", "currency": "EUR", "price_in_cents": True, "today": [8], "tomorrow_valid": True}
NORD_POOL |= {"raw_today": spans("value", 8, -0.5)[:1], "raw_tomorrow": spans("value", 8, -0.5)[1:]}
ENTSOE = {"prices_today": [{"time": T0.replace("T", " "), "price": 0.08}, {"time": T1, "price": -0.005}]}
MESSAGES = {
    "spans": {"unit": "EUR/MWh", "slots": spans("price", 80, -5)},
    "times, as text and in capitals": {
        "Unit": "ct/kWh",
        "Prices": [{"Time": T0, "Value": "8"}, {"Time": T1, "Value": "-0,5"}],
    },
    "a bare list whose key is the unit": spans("price_per_kwh", 0.08, -0.005),
    "pairs": {"unit": "EUR/MWh", "data": [[NOW, 80], [NOW + HOUR, -5]]},
    "by time": {"unit": "EUR/MWh", "prices": {T1: -5, T0: 80}},
    "a start and a step": {"unit": "EUR/MWh", "start": "2026-01-13 11:00", "step": "1h", "values": [80, -5]},
    "a list for each key": {"unit": "EUR/MWh", "time": [T0, T1], "price": [80, -5]},
    "Nord Pool's attributes": NORD_POOL,
    "Nord Pool's state": {"entity_id": "sensor.nordpool", "state": "8", "attributes": NORD_POOL},
    "Nord Pool's action": {"NL": spans("price", 80, -5)},
    "the same by REST": {"changed_states": [], "service_response": {"SE3": spans("price", 80, -5)}},
    "ENTSO-E's state": {"attributes": ENTSOE | {"prices_tomorrow": None}},
    "ENTSO-E set to MWh": {"prices_today": spans("price", 80, -5), "unit_of_measurement": "€/MWh"},
}


@pytest.mark.parametrize("name", MESSAGES)
def test_every_shape_of_message_gives_the_same_prices(book, name):
    prices = book()
    assert prices.accept(MESSAGES[name], NOW).startswith("2 slots of 1h, from 2026-01-13 11:00 to 2026-01-13 13:00")
    assert hours(prices) == [0.08, -0.005, None]


def test_a_tomorrow_that_is_not_valid_is_left_out(book):
    prices = book()
    prices.accept(NORD_POOL | {"tomorrow_valid": False}, NOW)
    assert hours(prices) == [0.08, None, None]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ("cheap", "must be a JSON object"),
        ({"unit": "EUR/MWh"}, "no slots"),
        ({"unit": "EUR/MWh", "slots": []}, "no slots"),
        ({"slots": spans("price", 80, 70)}, "per kWh or per MWh"),
        ({"prices_today": spans("price", 80, 70)}, "states no unit"),
        ({"unit": "EUR", "slots": spans("price", 80, 70)}, "not a unit of price"),
        ({"unit": "EUR/MWh", "slots": spans("price_per_kwh", 80, 70)}, "two units"),
        ({"unit": "EUR/MWh", "currency": "SEK", "slots": spans("price", 80, 70)}, "Make them agree"),
        ({"unit": "SEK/MWh", "slots": spans("price", 80, 70)}, "in SEK, but the site's are in EUR"),
        ({"unit": "EUR/MWh", "slots": spans("price", 80, True)}, "slot 2: 'True' is not a number"),
        ({"unit": "EUR/MWh", "slots": spans("price", 80, float("inf"))}, "slot 2: 'inf' is not a number"),
        ({"unit": "EUR/MWh", "slots": [{"start": T1, "end": T0, "price": 1}]}, "slot 1: its end is not after"),
        ({"unit": "EUR/MWh", "slots": [[T0, 1], ["soon", 2]]}, "slot 2: 'soon' is not a time"),
        ({"unit": "EUR/MWh", "slots": [[T0, 1]] * 10_001}, "too many slots"),
        ({"NL": spans("price", 1, 2), "BE": spans("price", 1, 2)}, "one bidding zone"),
    ],
)
def test_a_bad_message_says_why_and_changes_nothing(book, message, cause):
    prices = book("currency: EUR")
    prices.accept(MESSAGES["spans"], NOW)
    saved = prices.saved()
    with pytest.raises(ValueError, match=cause):
        prices.accept(message, NOW)
    assert prices.saved() is saved
    assert hours(prices) == [0.08, -0.005, None]


def test_a_message_with_no_unit_takes_the_sites_unless_that_is_hard_to_believe(book):
    prices = book("unit: EUR/MWh")
    assert "with no unit, taken as EUR/MWh" in prices.accept(spans("price", 80, -5), NOW)
    with pytest.raises(ValueError, match="hard to believe"):
        prices.accept(spans("price", 0.08, 0.07), NOW)


def test_a_message_goes_before_the_file_and_the_file_before_the_tariff(book):
    prices = book("unit: EUR/MWh\nfixed_per_kwh: 0.3\nsurcharge_per_kwh: 0.01", HOURLY)
    prices.load_file()
    prices.accept([{"start": T0, "end": T1, "price": 200}], NOW)
    assert hours(prices) == [0.21, 0.005, 0.31]


def test_prices_in_two_currencies_are_never_mixed(book):
    prices = book()
    prices.accept({"unit": "DKK/MWh", "slots": [[T0, 800]]}, NOW)
    prices.accept({"unit": "EUR/MWh", "slots": [[T1, 60]]}, NOW)
    assert (hours(prices), prices.currency) == ([None, 0.06, None], "EUR")


def test_messages_add_up_are_pruned_and_survive_a_restart(book):
    prices = book("surcharge_per_kwh: 1")
    prices.accept({"unit": "DKK/MWh", "slots": [[NOW - 48 * HOUR, 9]]}, NOW - 48 * HOUR)
    prices.accept({"unit": "DKK/MWh", "slots": [[T0, 80]]}, NOW)
    prices.accept({"unit": "DKK/MWh", "slots": [[T1, 60]]}, NOW)
    stored = {"currency": "DKK", "slots": [[NOW, NOW + HOUR, 0.08], [NOW + HOUR, NOW + 2 * HOUR, 0.06]]}
    assert json.loads(json.dumps(prices.saved())) == stored
    again = book()
    again.restore(stored)
    assert (hours(again), again.currency) == ([0.08, 0.06, None], "DKK")


@pytest.mark.parametrize(
    "saved", [None, {}, {"currency": None, "slots": [[1, 2]]}, {"currency": "DKK", "slots": [[NOW, NOW + HOUR, 1]]}]
)
def test_saved_prices_that_are_damaged_or_in_another_currency_are_passed_over(book, saved):
    prices = book("currency: EUR")
    prices.restore(saved)
    assert hours(prices) == [None, None, None]


TARIFF = """
fixed_per_kwh: 0.1
tariff:
  - {per_kwh: 0.4, start: 4 PM, end: 19:00, days: Mon-Fri, months: nov - feb}
  - {per_kwh: 0.2, start: 7:00, end: 23:00, days: [weekdays, Saturday]}
"""


@pytest.mark.parametrize(
    ("when", "price"),
    [
        ("2026-01-13T06:59+01:00", 0.1),
        ("2026-01-13T07:00+01:00", 0.2),
        ("2026-01-13T16:00+01:00", 0.4),
        ("2026-01-13T19:00+01:00", 0.2),
        ("2026-01-17T17:00+01:00", 0.2),  # a Saturday
        ("2026-01-18T17:00+01:00", 0.1),
        ("2026-07-14T17:00+02:00", 0.2),
        ("2026-07-14T23:00+02:00", 0.1),
    ],
)
def test_the_first_rate_that_matches_holds(book, when, price):
    assert book(TARIFF).series(unix(when) - 86400, unix(when) + 86400).at(unix(when)) == price


@pytest.mark.parametrize(("midnight", "length"), [("2026-03-29T00:00+01:00", 2), ("2026-10-25T00:00+02:00", 3)])
def test_a_tariff_follows_the_clock_through_its_changes(book, midnight, length):
    series = book("tariff: [{per_kwh: 1, start: 22:00, end: 2:30}]").series(unix(midnight), unix(midnight) + 6 * HOUR)
    # Spring: midnight to the jump at 02:00. Autumn: up to 02:30, and from the second 02:00 to the second 02:30.
    assert (series.ends - series.starts).sum() / HOUR == length


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("unit: EUR", "not a unit of price"),
        ("unit: EUR/MWh\ncurrency: USD", "Make them agree"),
        ("tariff: [{per_kwh: 1, days: mon wed}]", "'mon wed' is not known"),
        ("tariff: [{per_kwh: 1, months: winter}]", "'winter' is not known"),
    ],
)
def test_unclear_price_settings_are_refused(book, keys, cause):
    assert cause in problems(book, keys)[0]
