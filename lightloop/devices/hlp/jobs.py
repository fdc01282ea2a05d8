"""What there is to do for a gateway's areas, and in which order."""

import math
from collections.abc import Iterator
from enum import IntEnum, auto
from typing import Generic, TypeVar

T = TypeVar("T")


class Job(IntEnum):
    """The most urgent first. An area that is further on goes first, so that what was verified is still fresh."""

    OFF = auto()
    CLEAR = auto()  # zero the setpoints that lightloop does not control by
    SET = auto()
    LIMITS = auto()
    POWER_ON = auto()
    VERIFY = auto()
    POLL = auto()


Task = tuple[Job, float]  # and the monotonic time from which it is due


class Agenda(Generic[T]):
    """A queue for each job. An area waits for its poll, and for at most one other job."""

    def __init__(self) -> None:
        self._queues: dict[Job, dict[T, float]] = {job: {} for job in Job}
        self._jobs: dict[T, Job] = {}

    def file(self, area: T, task: Task | None, poll_at: float) -> None:
        """It keeps its place in a queue that it is already in."""
        if (old := self._jobs.pop(area, None)) and not (task and task[0] is old):
            del self._queues[old][area]
        if task:
            self._jobs[area] = task[0]
            self._queues[task[0]][area] = task[1]
        self._queues[Job.POLL][area] = poll_at

    def to_back(self, job: Job, area: T) -> None:
        self._queues[job][area] = self._queues[job].pop(area)

    def due(self, job: Job, when: float) -> Iterator[T]:
        return (area for area, since in self._queues[job].items() if since <= when)

    def waiting(self) -> list[Job]:
        return [job for job, queue in self._queues.items() if queue]

    def head(self, job: Job) -> float:
        """When the first in this queue is due."""
        return next(iter(self._queues[job].values()), math.inf)

    def earliest(self) -> float:
        return min(min(queue.values(), default=math.inf) for queue in self._queues.values())
