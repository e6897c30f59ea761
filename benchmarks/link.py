"""Lockstep cycles beside a bare socket echo, and deadline misses at 100 Hz over a minute."""

import socket
import subprocess
import sys
import time

import hil
import sim

CYCLES = 20_000
SCENARIO = {
    "format": 2,
    "duration": f"{CYCLES * 10} s",
    "environment": {"model": "hill"},
    "reference": {"state": [0.77192401, 0, 0.135, 0, -0.65271977, 0], "period": 3.07811871},
    "spacecraft": [{"name": "one", "start": {"position": "[1, 0, 0] km"}}],
    "flight": {"period": "10 s", "controller": "stabilizing-feedback"},
}
ECHO = """
import socket
with socket.create_server(("127.0.0.1", 0)) as server:
    print(server.getsockname()[1], flush=True)
    line = server.accept()[0]
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while data := line.recv(4096):
        line.sendall(data)
"""


def echoes_per_s():
    with (
        subprocess.Popen([sys.executable, "-c", ECHO], stdout=subprocess.PIPE) as server,
        socket.create_connection(("127.0.0.1", int(server.stdout.readline()))) as line,
    ):
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        start = time.perf_counter()
        for _ in range(CYCLES):
            line.sendall(bytes(185))  # one spacecraft's inputs
            line.recv(4096)
        return CYCLES / (time.perf_counter() - start)


def cycles_per_s(link):
    sim.run(SCENARIO, overrides={"duration": "100 s"}, link=link)
    scenario, start = sim.load(SCENARIO), time.perf_counter()
    assert sim.run(scenario, link=link).status == "passed"
    return CYCLES / (time.perf_counter() - start)


def main():
    with hil.local_host() as host:
        echo = echoes_per_s()
        print(f"bare echo      {echo:8.0f} /s")
        for title, link in (("in process", None), ("TCP lockstep", host.url)):
            rate = cycles_per_s(link)
            print(f"{title:14} {rate:8.0f} /s   {rate / echo:.3f} of the echo")
        paced = {"duration": "60 s", "flight.period": "10 ms", "link.realtime": 1}
        own = sim.run(SCENARIO, overrides=paced, link=host.url).metrics["one"]
    print(f"100 Hz for a minute: {own['deadline_misses']:.0f} misses in 6000 cycles")
    for name in ("rms_latency", "max_latency", "rms_jitter", "max_jitter"):
        print(f"  {name:12} {own[name + '_s'] * 1e3:.2f} ms")


if __name__ == "__main__":
    main()
