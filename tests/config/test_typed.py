from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightloop.config import typed
from lightloop.config.fields import PPFD_UNITS


def ppfd(text):
    return typed.parse_number(text, PPFD_UNITS, highest=5000)


@pytest.mark.parametrize(
    ("parse", "value", "texts"),
    [
        (ppfd, 17.5, ["17.5", "17,5", "+17,50", "1.75e1", "17.5 µmol/m²/s", "17,5umol m-2 s-1", "17.5 μmol·m⁻²·s⁻¹"]),
        (ppfd, 1200, ["1200", "1 200", "1'200", "01200", "0x4B0"]),
        (ppfd, 0.125, ["0,125", ".125"]),
        (typed.parse_duration, 5400, ["90m", "1h30m", "1,5 H", "1 hour 30 minutes", "5400s"]),
        (typed.parse_hours, 16.5, ["16.5", "16,5 h", "16h30m", "16h30", "16:30", "990 min"]),
        (typed.parse_clock, 79200, ["22:00", "22.00", "10 PM", "10:00p.m.", "22:00:00", "22h00", "22.00 uur"]),
        (typed.parse_clock, 1800, ["0:30", "12:30 AM"]),
        (typed.parse_clock, 43200, ["noon", "12 pm"]),
        (typed.parse_date, date(2026, 4, 13), ["2026-04-13", "13/04/2026", "4/13/2026", "13 April 2026", "20260413"]),
        (typed.parse_flag, False, ["off", "No", "FALSE", "0"]),
    ],
)
def test_spellings_of_one_value_agree(parse, value, texts):
    assert [parse(text) for text in texts] == [value] * len(texts)


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (ppfd, "1,000", "ambiguous. Write 1000 or 1."),
        (ppfd, "1.250", "ambiguous. Write 1250 or 1.25."),
        (ppfd, "1.000,5", "more than one point or comma"),
        (ppfd, ".nan", "not a number"),
        (ppfd, "1e999", "too large"),
        (ppfd, "200 lux", "'lux' is not a unit"),
        (ppfd, "15-17", "not a unit"),
        (typed.parse_duration, "6", "with its unit"),
        (typed.parse_duration, "-5m", "not a duration"),
        (typed.parse_duration, "1" * 10**6, "not a duration"),
        (typed.parse_hours, "16.30", "Write 16h30m or 16.30h"),
        (typed.parse_clock, "4", "not a time"),
        (typed.parse_clock, "22.5", "not a time"),
        (typed.parse_clock, "24:01", "not a time"),
        (typed.parse_clock, "13 PM", "not a time"),
        (typed.parse_time_of_day, "sunrise - 13h", "more than 12 h"),
        (typed.parse_date, "03/04/2026", "ambiguous. Write 2026-03-04 or 2026-04-03."),
        (typed.parse_date, "2026-02-30", "not a date"),
        (typed.parse_date, "13/04/26", "not a date"),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else "",
)
def test_what_is_unclear_is_refused_with_its_cause(parse, text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)


@given(st.integers(0, 86399), st.sampled_from(["midnight", "sunrise", "sunset"]))
def test_what_is_shown_reads_back(seconds, anchor):
    assert typed.parse_duration(typed.show_duration(seconds)) == seconds
    moment = typed.TimeOfDay(anchor, seconds if anchor == "midnight" else seconds - 43200)
    assert typed.parse_time_of_day(typed.show_time_of_day(moment)) == moment


@given(st.text("0123456789.,:-/ eEhmapx²٣", max_size=12))
def test_any_text_gives_a_value_or_a_sentence(text):
    for parse in (ppfd, typed.parse_duration, typed.parse_hours, typed.parse_time_of_day, typed.parse_date):
        try:
            assert parse(text) is not None
        except ValueError as error:
            assert str(error).endswith(".")
