import pytest

from tests.integration.nursery import Nursery


@pytest.fixture
async def nursery(tmp_path, broker):
    async with Nursery(tmp_path / "nursery", broker.port) as nursery:
        yield nursery
