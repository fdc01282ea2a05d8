import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightloop.devices.hlp.search import Search, within

FULL = 3000


def drivers(*budgets):
    """Each is (the weight of every channel, the most that the weighted sum may be)."""

    def maxima(trial):
        return tuple(
            max(int(min([FULL, *(own + _left(each, trial) / each[0][i] for each in budgets if each[0][i])])), 0)
            for i, own in enumerate(trial)
        )

    return maxima


def _left(budget, trial):
    return budget[1] - sum(weight * count for weight, count in zip(budget[0], trial, strict=True))


def run(wanted, maxima, minimum=None):
    zeros = (0,) * len(wanted)
    search, rounds = Search(wanted, zeros, (FULL,) * len(wanted)), 0
    while not search.over:
        search.learn(minimum or zeros, maxima(search.trial))
        rounds += 1
    return search, rounds


@pytest.mark.parametrize(
    ("wanted", "maxima", "best", "rounds"),
    [
        ((900, 100), drivers(((1, 1), 1000)), (900, 100), 1),
        ((2000,), drivers(((1,), 1500)), (1500,), 2),
        ((1600, 400), drivers(((1, 1), 1800)), (1440, 360), 2),
        ((1000, 1000), drivers(((1, 3), 3600)), (900, 900), 2),
        ((1800, 200), drivers(((1, 1), 1000)), (900, 100), 3),  # the second channel's maximum is 0 at first
        ((2000, 500), drivers(((0, 1), 250)), (1000, 250), 2),
        ((400,) * 8, drivers(((1,) * 8, 2400)), (300,) * 8, 3),
    ],
)
def test_the_limit_of_a_driver_is_found_in_a_few_rounds(wanted, maxima, best, rounds):
    search, taken = run(wanted, maxima)
    assert search.best == pytest.approx(best, rel=0.01)
    assert (taken, search.limited) == (rounds, best != wanted)


@given(st.data(), st.lists(st.integers(300, FULL), min_size=1, max_size=8))
def test_with_any_drivers_the_level_fits_and_is_within_3_percent_of_the_highest(data, wanted):
    weights = st.tuples(*[st.sampled_from([0, 0.5, 1, 1.7])] * len(wanted)).filter(any)
    loads = data.draw(st.lists(st.tuples(weights, st.floats(0.2, 1.3)), min_size=1, max_size=3))
    maxima = drivers(*((each, share * -_left((each, 0), wanted)) for each, share in loads))
    search, rounds = run(tuple(wanted), maxima)
    highest = min(1, *(share for _, share in loads))
    assert within(search.best, maxima(search.best))
    assert all(0.97 * highest * count <= best + 1 for best, count in zip(search.best, wanted, strict=True))
    assert rounds <= 8


@pytest.mark.parametrize(
    "maxima",
    [
        lambda trial: tuple(int(math.sqrt(max(1500**2 - other**2, 0))) for other in reversed(trial)),
        lambda trial: (FULL, FULL) if math.hypot(*trial) <= 1500 else (0, 0),
    ],
    ids=["curved", "yes or no"],
)
def test_rules_that_are_not_linear_are_found_too(maxima):
    search, _ = run((2000, 1500), maxima)
    assert 0.97 * 1200 <= search.best[0] <= 1200


@pytest.mark.parametrize(("blue", "best"), [(150, (900, 100)), (100, (900, 100)), (90, (1000, 0))])
def test_a_channel_that_is_scaled_under_its_minimum_keeps_it_if_that_much_was_asked(blue, best):
    search, _ = run((1500, blue), drivers(((1, 1), 1000)), minimum=(100, 100))
    assert (search.best[0], search.best[1]) == (pytest.approx(best[0], rel=0.03), best[1])


@pytest.mark.parametrize(("minimum", "maximum"), [(0, 0), (65535, 0), (65535, 65535)])
def test_a_gateway_that_allows_nothing_is_known_in_three_rounds(minimum, maximum):
    search, rounds = run((900, 100), lambda _: (maximum, maximum), (minimum, minimum))
    assert (search.best, search.limited, search.minimum, rounds) == ((0, 0), True, (0, 0), 3)


def test_limits_that_always_lie_just_under_the_trial_end_the_search():
    search, _ = run((900, 100), lambda trial: tuple(max(count - 1, 0) for count in trial))
    assert (search.best, search.limited) == ((0, 0), True)
