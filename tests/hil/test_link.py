"""Whole runs over real lines."""

import json
import os
import select
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import hil
import sim
from tests.hil.support import plugin, refused, same_flight
from tests.support import gnc_command, leo

BAD_LINE = {"link.faults": {"loss": 0.05, "corrupt": 0.05, "duplicate": 0.05}}
NOISY = {
    "halo-formation-realistic": "8 d",
    "halo-reorientation-realistic": "2 d",
    "two-satellite-transfer-realistic": "1500 s",
    "eccentric-reconfiguration-realistic": "7000 s",
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("halo" not in name)) for name in NOISY]
)
def test_each_controller_flies_the_same_bits_over_any_line(name, tcp, serial):
    short = {"duration": NOISY[name], "flight.computers": "one"}
    here = sim.run(name, overrides=short)
    assert here.status != "aborted"
    assert len(here.burns["time_s"]) > 0
    assert np.nanmax(np.abs(here.estimated - here.relative)) > 0
    for link in (tcp, serial):
        same_flight(here, sim.run(name, overrides=short, link=link))
        lossy = sim.run(name, overrides=short | BAD_LINE, link=link)
        same_flight(here, lossy)
        assert lossy.summary["links"][0]["retries"] > 0


@pytest.mark.slow
def test_a_large_fleet_is_segmented_over_a_bad_line(tcp, serial):
    craft = {"name": "sc", "count": 200, "start": {"scatter": {"position": "1 km"}}}
    document = leo(spacecraft=[craft], duration="30 s")
    for link in (tcp, serial):
        far = sim.run(document, overrides=BAD_LINE, link=link)
        same_flight(sim.run(document), far)
        assert far.summary["links"][0]["packets_sent"] > 5 * far.summary["links"][0]["cycles"]


def test_each_computer_may_have_its_own_link(tcp, serial):
    name, short = "two-satellite-transfer-realistic", {"duration": "1000 s"}
    same_flight(sim.run(name, overrides=short), sim.run(name, overrides=short, link=[tcp, serial]))
    assert "3 links for 2" in refused(name, overrides=short, link=[tcp, "local", tcp])
    assert "serves one computer" in refused(name, overrides=short, link=serial)


def test_the_host_survives_garbage_and_refuses_what_it_lacks(tcp):
    with socket.create_connection(("127.0.0.1", int(tcp.rsplit(":")[-1]))) as stranger:
        stranger.sendall(np.random.default_rng(0).bytes(300_000))
        Path("out").mkdir()
        options = {"plugins": [plugin("pass")], "link": tcp}
        assert "start it with --plugin" in refused(leo(controller="law"), "out", **options)
        assert not list(Path("out").iterdir())
        assert sim.run(leo(), link=tcp).status == "passed"


def test_keys_must_match_and_are_needed_off_loopback(tcp):
    Path("key").write_text("a" * 32 + "\r\n")
    Path("other").write_text("b" * 32)
    with hil.local_host(key=b"a" * 32) as host:
        assert sim.run(leo(), link=host.url, key_file="key").status == "passed"
        assert "same key" in refused(leo(), link=host.url, key_file="other")
        assert "same key" in refused(leo(), link=host.url)
    assert "same key" in refused(leo(), link=tcp, key_file="key")
    result = gnc_command("host", "--listen", "tcp://0.0.0.0:0")
    assert (result.exit_code, "needs a shared key" in result.output) == (2, True)


@pytest.mark.parametrize(
    "url", ["127.0.0.1:5", "tcp://127.0.0.1", "tcp://127.0.0.1:99999", "udp://"]
)
def test_a_bad_url_says_how_to_write_one(url):
    assert "write tcp://127.0.0.1:PORT" in refused(leo(), link=url)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("if t >= 50: os.kill(os.getpid(), signal.SIGKILL)", "failed at t = 50 s"),
        ("if t >= 50: time.sleep(60)", "no answer came within 2 s"),
    ],
)
def test_a_dead_or_hung_host_aborts_into_a_readable_folder(body, reason):
    options = ["--set", "link.timeout=2 s", "--link", "process", "--plugin", plugin(body)]
    result = gnc_command("run", "leo-rendezvous", "--controller", "law", "--out", "out", *options)
    assert result.exit_code == 3
    assert reason in result.stderr
    assert sim.Result("out").status == "aborted"
    assert sim.Result("out").time_s[-1] == 50
    assert "Links" in Path("out/report.html").read_text("utf-8")


def test_a_host_that_is_not_there_aborts_the_run():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        result = sim.run(leo(), link=f"tcp://127.0.0.1:{unheard.getsockname()[1]}")
    assert "`gnc host` is listening there" in result.summary["abort_reason"]


def test_the_host_command_imports_nothing_of_the_simulator():
    report = "import sys, json; print(json.dumps(list(sys.modules)), file=sys.__stdout__); exit()"
    Path("spy.py").write_text(report)
    script = Path(sys.executable).with_name("gnc" + ".exe" * (os.name == "nt"))
    done = subprocess.run([script, "host", "--plugin", "spy.py"], capture_output=True, check=False)
    packages = {name.split(".")[0] for name in json.loads(done.stdout)}
    assert "hil" in packages
    assert "sim" not in packages


def test_a_serial_peer_that_stops_reading_ends_the_run_in_time():
    tty = pytest.importorskip("tty")
    deaf, port = os.openpty()
    tty.setraw(port)
    os.set_blocking(port, False)
    results, options = [], {"link": f"serial://{os.ttyname(port)}"}
    scenario = sim.load(leo(link={"timeout": "0.3 s"}))
    run = threading.Thread(target=lambda: results.append(sim.run(scenario, **options)), daemon=True)
    try:
        while select.select([], [port], [], 0.1)[1]:
            with suppress(BlockingIOError):
                os.write(port, bytes(256))
        run.start()
        run.join(60)
        assert "no answer came within 0.3 s" in results[0].summary["abort_reason"]
    finally:
        os.close(deaf)
        os.close(port)
