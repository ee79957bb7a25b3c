"""The same seed gives the same study on any number of workers, in processes or on a Dask cluster."""

import joblib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import powerdiv_nb as pdv
from powerdiv_nb.core.parallel import run_chunks, watch

PLAN = pdv.design("binomial", "~ x", {"x": np.linspace(-1, 1, 12)}, params=[0, 1], sizes=4)


def study(n_jobs):
    return pdv.simulate_size(PLAN, n_simulations=30_000, rng=0, n_jobs=n_jobs)


def series_study(n_jobs):
    days = {"day": range(40)}
    short = pdv.design("binomial", "y ~ lag(y) + day", days, params=[-1, 1, 0.02], sizes=1)
    long = pdv.design("binomial", "y ~ lag(y) + lag(y, 2)", days, params=[-1, 1, 1], sizes=1)
    own = pdv.Phi(lambda t: (t - 1) ** 2 / (t + 1))
    frame = pdv.simulate_power(short, long, [1, own], "auto", n_simulations=2500, rng=1, n_jobs=n_jobs)
    return frame.drop(columns="divergence")


def contest(n_jobs):
    return pdv.optimal_divergence(
        PLAN, n_alternatives=4, n_simulations=200, rng=2, max_size=1, n_jobs=n_jobs
    ).table


@pytest.fixture(scope="module")
def alone():
    return study(1)


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_processes_give_the_same_results(alone):
    pd.testing.assert_frame_equal(study(2), alone, check_exact=True)
    for run in (series_study, contest):
        pd.testing.assert_frame_equal(run(2), run(1), check_exact=True)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_each_chunk_has_one_blas_thread(n_jobs):
    def threads(size, rng):
        return max((pool["num_threads"] for pool in threadpool_info()), default=1)

    assert set(run_chunks(threads, 4, 1, 0, n_jobs, "Counting")) == {1}


@pytest.mark.filterwarnings("ignore:.*tasks:UserWarning")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_abandons_the_remaining_chunks(n_jobs, tmp_path):
    def leave_a_mark(size, rng):
        (tmp_path / str(rng.integers(2**60))).touch()
        return pdv.simulate_size(PLAN, n_simulations=size, rng=rng)

    def interrupt(done, total):
        raise KeyboardInterrupt

    with watch(interrupt), pytest.raises(KeyboardInterrupt):
        list(run_chunks(leave_a_mark, 1000 * 5000, 5000, 0, n_jobs, "Simulating"))
    assert 1 <= len(list(tmp_path.iterdir())) < 100


def test_dask_gives_the_same_frame_also_when_a_worker_is_closed_halfway(client, alone):
    workers, closed = list(client.nthreads()), []

    def close_one_halfway(done, total):
        if 2 * done >= total and not closed:
            closed.append(done)
            client.cluster.sync(client.cluster.workers[0].close)  # without handing over its tasks

    with joblib.parallel_config(backend="dask"):
        with pytest.importorskip("distributed").get_task_stream() as stream:
            pd.testing.assert_frame_equal(study(-1), alone, check_exact=True)
        assert {task["worker"] for task in stream.data} == set(workers)
        with watch(close_one_halfway):
            pd.testing.assert_frame_equal(study(-1), alone, check_exact=True)
    assert closed == [15_000] and len(client.nthreads()) == 1
