import os
import signal

import cloudpickle
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from mcval import InputError, Rule, System, TooLargeError, load, simulate
from mcval.base import progress
from mcval.problems.law_table import problem_of
from mcval.running import cluster, dask_pool
from mcval.running.cluster import connected
from mcval.running.dask_pool import DaskPool
from mcval.sampling.tasks import Task

SYSTEM, OPTIONS = System("64x64", "2x2"), {"q": 0.11, "seed": 1, "samples": 3_000_000}


@pytest.mark.slow
def test_a_worker_killed_in_mid_run_changes_nothing():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        workers = [*client.run(os.getpid).values()]

        def kill_one(task, share):
            if task == "Sampling" and share > 0.1 and len(workers) == 2:
                os.kill(workers.pop(), signal.SIGKILL)

        with connected(None, cluster.scheduler_address) as joined, progress.listening(kill_one):
            spread = simulate(SYSTEM, client=joined, **OPTIONS)
    assert len(workers) == 1
    assert spread == simulate(SYSTEM, **OPTIONS)


@pytest.mark.slow
def test_a_local_cluster_listens_on_loopback_and_gives_the_same_answer():
    options = {"q": 0.01, "seed": 1, "rel_error": 0.003}
    with connected(1, None) as client:
        assert simulate(SYSTEM, client=client, **options) == simulate(SYSTEM, **options)
        for rule, law in [
            (Rule(lambda w: w[1, 1] and w.sum() > 3, window="3x3"), {"q": 0.1}),
            (Rule(lambda state: state.sum(axis=0).max() > 3), {"cells": "exactly:12"}),
            ("2-times-1x2", {"q": 0.1, "dependence": "markov:0.3"}),
        ]:
            system, law = System("6x6", rule), {**law, "seed": 1, "samples": 10_000}
            assert simulate(system, client=client, **law) == simulate(system, **law)
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("workers", "scheduler"),
    [(0, None), (10**6, None), (2, "tcp://127.0.0.1:1"), (None, "nonsense://")],
)
def test_bad_cluster_options_are_refused(workers, scheduler):
    with pytest.raises(InputError), connected(workers, scheduler):
        pytest.fail("it connected")


@pytest.fixture
def empty_cluster():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "protocol": "tcp://",
        "processes": False,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=0, threads_per_worker=3, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield cluster, client


@pytest.mark.slow
def test_an_empty_cluster_is_waited_for_and_followed_as_it_grows(empty_cluster, monkeypatch):
    cluster, client = empty_cluster
    options = {**OPTIONS, "samples": 1_000_000, "method": "crude"}
    with (
        pytest.warns(match="no workers"),
        pytest.raises(TooLargeError, match="no Dask worker joined within max_seconds"),
    ):
        simulate(SYSTEM, client=client, max_seconds=0.6, **options)
    flying, most, submit, wait = set(), [0], DaskPool.submit, DaskPool.wait

    def submitted(self, *piece):
        flying.add(future := submit(self, *piece))
        most[0] = max(most[0], len(flying))
        return future

    def waited(self, future):
        if (tally := wait(self, future)) is not None:
            flying.discard(future)
        return tally

    for name, value in (("submit", submitted), ("wait", waited), ("seconds", 0.02)):
        monkeypatch.setattr(DaskPool, name, value)
    with progress.listening(lambda task, _: "Waiting" in task and cluster.scale(2)):
        spread = simulate(SYSTEM, client=client, **options)
    assert spread == simulate(SYSTEM, **options) and most[0] > 4


def test_a_worker_with_another_version_is_refused(empty_cluster, monkeypatch):
    cluster, client = empty_cluster
    cluster.scale(1)
    client.wait_for_workers(1)
    monkeypatch.setattr(dask_pool, "_piece_runner", lambda *_: lambda *_: "0.0.1")
    with pytest.raises(InputError, match="has mcval 0.0.1"):
        simulate(SYSTEM, client=client, **OPTIONS)


def test_a_map_is_not_in_the_graph_and_a_lost_scheduler_is_a_connection_error(empty_cluster):
    cluster, client = empty_cluster
    cluster.scale(1)
    system, q = System("300x300", "2x2"), np.random.default_rng(0).uniform(0, 0.1, (300, 300))
    options = {"q": q, "seed": 1, "samples": 500, "method": "union", "dependence": "clayton:0.5"}
    assert simulate(system, client=client, **options) == simulate(system, **options)
    pool = DaskPool(Task(problem_of(system, q=q), "crude"), client)
    assert len(cloudpickle.dumps(pool._piece)) < q.nbytes / 100
    client.close()
    with pytest.raises(ConnectionError):
        pool.submit(1, 0, 32, 0)


@pytest.mark.slow
def test_a_stored_run_goes_on_after_its_cluster_is_lost(empty_cluster, tmp_path):
    cluster, client = empty_cluster
    cluster.scale(1)
    options = {**OPTIONS, "method": "crude", "store": tmp_path / "run.csv"}

    def lose_it(task, share):
        if task == "Sampling" and share > 0.1:
            client.close()

    with progress.listening(lose_it), pytest.raises(ConnectionError, match="goes on from where it"):
        simulate(SYSTEM, client=client, **options)
    kept = load(options["store"])[0].samples
    resumed = simulate(SYSTEM, **options)
    assert 0 < kept < resumed.samples and resumed == simulate(SYSTEM, **options | {"store": None})


def test_a_client_with_no_credentials_is_refused():
    distributed = pytest.importorskip("distributed")
    with cluster.connected(1, None) as client:
        address = client.scheduler.address
        assert address.startswith("tls://127.0.0.1") and client.submit(abs, -1).result() == 1
        for own, security in (
            (address.replace("tls", "tcp"), None),
            (address, distributed.Security.temporary()),
        ):
            with pytest.raises(OSError):
                distributed.Client(own, security=security, timeout=1, set_as_default=False)
