import pytest

from lightloop.config.area import Channel
from lightloop.devices.dimming import to_steps, working_share


@pytest.mark.parametrize(
    ("keys", "ppfd", "full", "steps"),
    [
        ({}, 100, 250, 125),
        ({}, 101.2, 100, 51),
        ({}, 0.9, 100, 0),
        ({}, 900, 100, 100),
        ({}, -5, 100, 0),
        ({}, float("nan"), 100, 0),
        ({"min_ppfd": 40.5}, 40, 100, 0),
        ({"min_ppfd": 40.5}, 40.5, 100, 21),
        ({"switch": True}, 199, 1, 0),
        ({"switch": True}, 200 - 1e-9, 1, 1),
        ({"switch": True}, 200, 100, 100),
    ],
)
def test_a_level_goes_to_the_nearest_step_on_which_the_channel_burns(keys, ppfd, full, steps):
    assert to_steps(ppfd, Channel(name="white", max_ppfd=200, **keys), full) == steps


def test_the_working_share_goes_by_light_and_in_the_dark_by_channels():
    assert working_share((150, 50), [True, False]) == 0.75
    assert working_share((0, 0), [True, False]) == 0.5
