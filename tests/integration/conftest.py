import pytest

from tests.integration.nursery import Nursery
from tests.support.broker import Broker, Recorder


@pytest.fixture
async def broker():
    async with Broker() as broker:
        yield broker


@pytest.fixture
async def client(broker):
    async with Recorder(broker.port) as client:
        yield client


@pytest.fixture
async def nursery(tmp_path, broker):
    async with Nursery(tmp_path / "nursery", broker.port) as nursery:
        yield nursery
