import pytest
from hypothesis import HealthCheck, settings

from tests.support.broker import Broker, Recorder

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
async def broker():
    async with Broker() as broker:
        yield broker


@pytest.fixture
async def client(broker):
    async with Recorder(broker.port) as client:
        yield client
