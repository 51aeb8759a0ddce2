import pickle

import pytest

RUN_LOCALLY = "sim.studies.runner.executor.run_locally"


def run_here(job, batches, count):
    """In place of worker processes, which take seconds to start. The job and its batches are still pickled."""
    job = pickle.loads(pickle.dumps(job))
    return (result for batch in batches for result in job(pickle.loads(pickle.dumps(batch))))


@pytest.fixture
def no_workers(monkeypatch):
    """For a test of what a study finds. `test_workers.py` tests the processes."""
    monkeypatch.setattr(RUN_LOCALLY, run_here)
