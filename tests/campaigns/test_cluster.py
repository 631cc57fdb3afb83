import os
import signal

import psutil
import pytest
from distributed import Client, LocalCluster

from mcval import InputError, System, simulate
from mcval.model import progress
from mcval.simulation.cluster import connected

SYSTEM, OPTIONS = System("64x64", "2x2"), {"q": 0.11, "seed": 1, "samples": 3_000_000}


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


def test_a_local_cluster_listens_on_loopback_and_gives_the_same_answer():
    options = {"q": 0.01, "seed": 1, "rel_error": 0.003}
    with connected(1, None) as client:
        assert simulate(SYSTEM, client=client, **options) == simulate(SYSTEM, **options)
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
