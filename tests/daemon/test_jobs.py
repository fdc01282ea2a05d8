from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from lightloop.daemon.jobs import Jobs
from tests.support.broker import until

NAMES = ("prune", "backup", "prices", "identity")


@contextmanager
def started(ran):
    def job(name):
        async def run():
            ran.append(name)

        return run

    jobs = Jobs(**{name: job(name) for name in NAMES})
    jobs.start()
    try:
        yield jobs, jobs._scheduler
    finally:
        jobs.stop()


def due_within_a_day(scheduler):
    return all(abs(job.next_run_time - datetime.now(UTC)) <= timedelta(1) for job in scheduler.get_jobs())


async def test_jobs_that_were_last_due_in_1970_run_once_and_at_once():
    with started(ran := []) as (_, scheduler):
        for job in scheduler.get_jobs():
            job.modify(next_run_time=datetime(1970, 1, 1, tzinfo=UTC))
        await until(lambda: set(ran) == set(NAMES))
        assert ran.count("prune") == 1
        assert due_within_a_day(scheduler)


async def test_jobs_do_not_wait_out_a_clock_that_was_set_back():
    with started([]) as (jobs, scheduler):
        for job in scheduler.get_jobs():
            job.modify(next_run_time=datetime.now(UTC) + timedelta(400))
        jobs.realign()
        assert due_within_a_day(scheduler)
