"""Workers that die, and clusters that could not do the work."""

import os
import signal

import pytest
from distributed import LocalCluster

import bgp_bayes as bgp
from bgp_bayes.runtime import cluster
from bgp_bayes.runtime.workers import open_executor

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}


def test_a_killed_worker_is_replaced_and_takes_no_other_task_with_it(tmp_path):
    def work(deaths, mark):
        mark.write_text(past := (mark.read_text() if mark.exists() else "") + "x")
        if len(past) <= deaths:
            os.kill(os.getpid(), signal.SIGTERM)
        return len(past)

    with open_executor(2) as pool:
        futures = [pool.submit(work, deaths, tmp_path / str(k)) for k, deaths in enumerate([9, 1, 0, 0])]
        assert [future.result() for future in futures[1:]] == [2, 1, 1]
        with pytest.raises(bgp.InputError, match="killed 2 times"):
            futures[0].result()


def test_a_cluster_without_workers_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 2)
    with (
        LocalCluster(n_workers=0, **LOCAL) as empty,
        pytest.raises(bgp.InputError, match="has no worker"),
        open_executor(cluster=empty.scheduler_address),
    ):
        pass


def test_a_worker_with_another_version_is_named():
    def change(version):
        from distributed import versions

        versions.get_package_info = lambda names: dict.fromkeys(["python", *names], version)

    with LocalCluster(n_workers=1, **LOCAL) as local, local.get_client() as client:
        with open_executor(cluster=local.scheduler_address) as executor:
            assert executor.submit(abs, -1).result() == 1
        client.run(change, "0.0.1")
        with (
            pytest.raises(bgp.InputError, match=r"worker at .* has bgp-bayes 0\.0\.1"),
            open_executor(cluster=local.scheduler_address),
        ):
            pass
