"""The one thread that touches the disk."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Worker(Executor):
    """Runs jobs in order. Unlike ThreadPoolExecutor's, its thread does not keep the process alive on a hung disk."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._since: float | None = None
        threading.Thread(target=self._work, name="store", daemon=True).start()

    @property
    def busy_for(self) -> float:
        """Real seconds that the present job has taken: a disk is no quicker on a fast clock."""
        since = self._since
        return 0.0 if since is None else time.monotonic() - since

    def submit(self, job: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()
        self._jobs.put((future, partial(job, *args, **kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """The thread ends after the jobs that it has. Nobody waits for that."""
        self._jobs.put(None)

    def _work(self) -> None:
        for future, job in iter(self._jobs.get, None):
            if not future.set_running_or_notify_cancel():
                continue
            self._since = time.monotonic()
            try:
                finish = partial(future.set_result, job())
            except Exception as error:
                finish = partial(future.set_exception, error)
            self._since = None
            finish()
