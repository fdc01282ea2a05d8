import pytest

from lightloop.series.forecast import parse_forecast
from tests.support.files import WESTLAND, unix

NOW = unix("2026-01-13T10:00Z")
OPEN_METEO = {
    "utc_offset_seconds": 7200,
    "hourly_units": {"time": "iso8601", "shortwave_radiation": "W/m²"},
    "hourly": {
        "time": ["2026-01-13T13:00", "2026-01-13T14:00", "2026-01-13T15:00"],
        "direct_radiation": [1, 2, 3],
        "shortwave_radiation": [100, 200, None],
    },
}


@pytest.mark.parametrize(
    "message",
    [
        {"slots": [{"time": "2026-01-13T10:00Z", "ghi": 100}, {"time": "2026-01-13T11:00Z", "ghi": 200}]},
        [{"start": "2026-01-13 11:00", "irradiance": 100}, {"start": "2026-01-13 12:00", "irradiance": 200}],
        {"unit": "J/cm²", "forecast": [{"time": NOW, "value": 36}, {"time": NOW + 3600, "value": 72}]},
        {"start": "2026-01-13T10:00Z", "step": "1h", "ghi": [100, 200]},
        OPEN_METEO,
    ],
)
def test_every_shape_gives_the_same_forecast(message):
    assert parse_forecast(message, WESTLAND, NOW).slots() == [(NOW, NOW + 3600, 100), (NOW + 3600, NOW + 7200, 200)]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (17, "must be a JSON object"),
        ([{"time": NOW, "clouds": 80}], "no global irradiance"),
        ([{"time": NOW, "ghi": 90_000}], "slot 1: 90000 W/m² cannot be sunlight"),
        ([{"time": NOW - 86400, "ghi": 100}], "says nothing of the coming days"),
        ({"unit": "lux", "slots": [[NOW, 100]]}, "not in a unit of irradiance"),
        ({"hourly": OPEN_METEO["hourly"]}, "needs utc_offset_seconds"),
    ],
)
def test_a_forecast_that_cannot_be_used_says_why(message, cause):
    with pytest.raises(ValueError, match=cause):
        parse_forecast(message, WESTLAND, NOW)
