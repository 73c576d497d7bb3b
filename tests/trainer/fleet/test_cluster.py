"""`pvtrainer fleet --cluster`, against a real scheduler and real workers."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client

from pvedge.model.bundle import load_bundle
from pvtrainer.demo.subscriber import free_port
from pvtrainer.fleet import cluster
from tests.support.fleets import scheduler, table_of, worker, write_site
from tests.support.processes import assert_refused, run, wait_until
from tests.support.trainer import pvtrainer


@pytest.mark.heavy
def test_a_worker_killed_midway_costs_no_site_and_workers_need_no_files(tmp_path):
    sites = tmp_path / "sites"
    write_site(sites / "a", 11), write_site(sites / "b", 11), write_site(sites / "short", 3)
    with (
        ThreadPoolExecutor(1) as background,
        scheduler(tmp_path) as (address, _),
        worker(tmp_path, address, sites) as doomed,
        worker(tmp_path, address, sites),
        Client(address, set_as_default=False) as watcher,
    ):
        watcher.wait_for_workers(2, timeout=120)
        with pytest.raises(FileNotFoundError):
            watcher.run(Path.read_bytes, sites / "a/site.toml")
        (victim,) = (place for place, pid in watcher.run(os.getpid).items() if pid == doomed.pid)
        running = background.submit(run, "pvtrainer", "fleet", sites, "--cluster", address, "--budget", 1)
        wait_until(lambda: "build_bundle" in str(watcher.call_stack().get(victim)), "it trains", 120)
        doomed.kill()
        done = running.result()
    table = table_of(done)
    assert (done.returncode, table["a"][:3], table["b"][:3]) == (1, "new", "new"), done.stdout
    assert table["short"].startswith("failed - - - too little history: 3 days")
    assert "Traceback" not in done.stderr
    # The same history on another worker, and at a second attempt, gives the same model.
    assert load_bundle(sites / "a/model.pvm").digest == load_bundle(sites / "b/model.pvm").digest


def test_a_cluster_that_is_unfit_deserted_or_lost_is_named_and_the_table_still_comes(tmp_path, monkeypatch):
    sites = tmp_path / "sites"
    write_site(sites / "a", 11), write_site(sites / "b", 11)
    monkeypatch.setattr(cluster, "CONNECT_S", 2)
    with (
        ThreadPoolExecutor(1) as background,
        scheduler(tmp_path) as (address, process),
        Client(address, set_as_default=False) as watcher,
    ):
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "_VERSION", "99.0")
            assert_refused(pvtrainer("fleet", sites, "--cluster", address), address, "pvedge[fleet]==99.0")
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "NO_WORKERS_S", 0)
            deserted = pvtrainer("fleet", sites, "--cluster", address)

        def tasks():
            return watcher.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

        wait_until(lambda: not tasks(), "the cluster has forgotten the run that gave up")
        running = background.submit(pvtrainer, "fleet", sites, "--cluster", address)
        wait_until(tasks, "a site is handed over")
        watcher.close()
        process.kill()
        lost = running.result()
    for done, cause in ((deserted, "has no workers"), (lost, "lost the cluster")):
        assert done.returncode == 1
        assert [row.startswith("failed") and cause in row for row in table_of(done).values()] == [True, True]
        assert "Traceback" not in done.stderr
    assert not list(sites.glob("*/model.pvm"))


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}", ""])
def test_a_wrong_address_is_refused(tmp_path, monkeypatch, address):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    write_site(tmp_path / "a", 1)
    done = pvtrainer("fleet", tmp_path, "--cluster", address.format(port=free_port()))
    assert_refused(done, "--cluster", "scheduler's address")


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, cluster.__name__)
    write_site(tmp_path / "a", 1)
    assert_refused(pvtrainer("fleet", tmp_path, "--cluster", "tcp://127.0.0.1:1"), "pvedge[fleet]")
