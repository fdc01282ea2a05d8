"""An event loop whose time jumps ahead whenever nothing is ready, so that a day of sleeps takes no time.

Sockets and ptys are real. That works because both ends are in this loop, and the kernel has delivered what one
end wrote by the time the loop looks. With a peer in another process, use the ordinary loop.
"""

import asyncio
import functools
import selectors


class _JumpingSelector(selectors.PollSelector):  # poll, unlike epoll, flushes what a pty still holds
    def __init__(self):
        super().__init__()
        self.time = 0.0
        self.busy_threads = 0

    def select(self, timeout=None):
        if (ready := super().select(0)) or timeout == 0:
            return ready
        if self.busy_threads or timeout is None:
            return super().select(None)
        self.time += timeout
        return []


class VirtualTimeLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)
        self._clock_resolution = 1e-6  # the default is lost in the rounding of a time of many days

    def time(self):
        return self._jumping.time

    def run_in_executor(self, executor, func, *args):
        """Work in a thread takes no virtual time."""
        future = super().run_in_executor(executor, func, *args)
        self._jumping.busy_threads += 1
        future.add_done_callback(self._thread_done)
        return future

    async def shutdown_default_executor(self, timeout=None):
        await super().shutdown_default_executor()  # the time limit would be over at once

    def _thread_done(self, _):
        self._jumping.busy_threads -= 1


def run_virtually(coroutine):
    with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
        return runner.run(coroutine)


def virtual_time(test):
    """Runs an async test on virtual time. It takes plain fixtures, not async ones."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        run_virtually(test(*args, **kwargs))

    return run
