"""The programs that install.sh installs, and any other, as child processes."""

import asyncio
import os
from pathlib import Path

import pytest

from tests.support.broker import until

CONFIGS = Path(__file__).parents[2] / "configs"
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def installed(program):
    if not (_CACHE / program).exists():
        pytest.fail(f"{_CACHE / program} is missing. Run tests/integration/install.sh first.", pytrace=False)
    return _CACHE / program


class Program:
    """It can be started again after a stop. Its output adds up in `log`."""

    def __init__(self, folder, *command):
        self.folder, self._command = folder, [str(word) for word in command]
        folder.mkdir()

    async def __aenter__(self):
        try:
            await self.start()
        except BaseException:
            await self.stop()
            raise
        return self

    async def __aexit__(self, *_):
        await self.stop()

    @property
    def log(self):
        return (self.folder / "output.log").read_text()

    async def start(self):
        with (self.folder / "output.log").open("a") as log:
            self.process = await asyncio.create_subprocess_exec(*self._command, stdout=log, stderr=log)

    async def stop(self):
        if self.process.returncode is None:
            self.process.terminate()
        try:
            await asyncio.wait_for(self.process.wait(), 30)
        except TimeoutError:
            self.process.kill()
            raise

    async def ready(self, condition):
        await until(lambda: self.process.returncode is not None or condition(), timeout=180)
        assert self.process.returncode is None, self.log
