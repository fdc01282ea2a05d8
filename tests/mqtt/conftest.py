import pytest

from lightloop.mqtt import link
from tests.support.broker import MOSQUITTO, PATIENCE


@pytest.fixture(autouse=True)
def patient_greeting(monkeypatch):
    """On a busy machine mosquitto must not be taken for a broker that ignores MQTT 5, as the embedded one does."""
    monkeypatch.setattr(link, "GREETING_TIMEOUT", PATIENCE if MOSQUITTO else 0.2)
