import os
import subprocess
import sys
from pathlib import Path

import pytest

import sim
from sim.campaigns import workers
from tests.hil.support import plugin
from tests.support import leo


def test_a_worker_of_another_release_flies_nothing(monkeypatch):
    monkeypatch.setattr(workers, "version", lambda _: "0.0.1")
    result = sim.campaign(leo(), "out", 2, workers=1)
    assert (result.status, result.summary["finished"]) == ("aborted", 0)
    assert "has release 0.0.1, and the campaign" in result.summary["abort_reason"]


@pytest.mark.slow
def test_a_dask_worker_of_another_release_is_refused():
    distributed = pytest.importorskip("distributed")
    Path("other/formation_gnc-0.0.1.dist-info").mkdir(parents=True)
    Path("other/formation_gnc-0.0.1.dist-info/METADATA").write_text(
        "Name: formation-gnc\nVersion: 0.0.1\n"
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard": False}, **local
    ) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": "other"}) as worker:
            try:
                result = sim.campaign(leo(), "out", 2, scheduler=address)
            finally:
                worker.kill()
    assert (result.status, result.summary["finished"]) == ("aborted", 0)
    assert "has release 0.0.1" in result.summary["abort_reason"]


@pytest.mark.slow
def test_a_hung_case_ends_with_its_killed_campaign_and_leaves_no_folder():
    law = plugin("print('hanging', flush=True); time.sleep(300)")
    code = f"import sim; sim.campaign({leo(controller='law')!r}, 'out', 1, plugins=[{law!r}])"
    Path("scratch").mkdir()
    options = {"env": os.environ | {"TMPDIR": "scratch"}, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **options) as campaign:
        assert campaign.stderr.readline().strip() == b"hanging"
        assert list(Path("scratch").iterdir())
        campaign.kill()
        campaign.communicate(timeout=10)  # the pipe ends only when the child does
    assert not list(Path("scratch").iterdir())
