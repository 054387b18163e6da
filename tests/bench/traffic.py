"""A backend of synthetic objects, and load generators that measure what a cache spends on them."""
import http.client
import json
import random
import re
import statistics
import subprocess
from dataclasses import dataclass
from typing import Callable, Iterable, Sequence, TypeVar

from frame import Bench, cpu_seconds, need
from harness import Nginx, fetch
from rivals import ON_CLIENT_CORE, Rival

CONNECTIONS = 64

Result = TypeVar("Result")

# Asks for PREFIX1.jpg to PREFIXcount.jpg, or for the first lines of @FILE: at random for ever, or
# ("once") each one time, in a scattered order. wrk would wait out its duration, so "once" ends it
# with SIGINT. Each connection may pause before each request.
WRK_SCRIPT = r"""
local ffi = require("ffi")
ffi.cdef("int kill(int, int); int getpid(void);")
local prefix, count, once, sent, ready = nil, 0, false, -1, {}
function init(arguments)
    prefix, count, once = arguments[1], tonumber(arguments[2]), arguments[3] == "once"
    local pause = tonumber(arguments[4])
    delay = pause > 0 and function() return pause end or nil
    local listed = prefix:sub(1, 1) == "@" and io.lines(prefix:sub(2))
    for number = 1, count do
        ready[number] = wrk.format("GET", listed and listed() or prefix .. number .. ".jpg")
    end
end
function request()
    if not once then
        return ready[math.random(count)]
    end
    sent = sent + 1
    if sent == count then
        wrk.thread:stop()
        ffi.C.kill(ffi.C.getpid(), 2)
    end
    return ready[sent * 7919 % count + 1]
end
function done(summary, latency)
    local e = summary.errors
    print(string.format('{"requests": %d, "bytes": %d, "us": %d, "p99_us": %d, "errors": %d}',
        summary.requests, summary.bytes, summary.duration, latency:percentile(99),
        e.connect + e.read + e.write + e.status + e.timeout))
end
"""


@dataclass
class Round:
    requests: int
    seconds: float
    cpu_seconds: float
    p99_ms: float

    @property
    def per_cpu_second(self) -> float:
        return self.requests / self.cpu_seconds

    @property
    def per_second(self) -> float:
        return self.requests / self.seconds


class RequestCounter:
    """What an nginx with stub_status at /status has served, apart from that page."""

    def __init__(self, nginx: Nginx) -> None:
        self._port = nginx.port
        self._looks = 0

    def read(self) -> int:
        self._looks += 1
        return int(fetch(self._port, "/status").text.splitlines()[2].split()[2]) - self._looks


class Objects:
    """nginx as a backend. /SIZE/ANYTHING is a JPEG signature and noise, of that many bytes."""

    def __init__(self, bench: Bench, sizes: Iterable[int]) -> None:
        folder = bench.folder("objects")
        self.bodies = {size: b"\xff\xd8\xff\xe0" + random.Random(size).randbytes(size - 4)
                       for size in sizes}
        for size, body in self.bodies.items():
            (folder / f"{size}.jpg").write_bytes(body)
        server = (f"root {folder}; expires 1d; open_file_cache max=100;"
                  "location = /status { stub_status; }"
                  r"location / { rewrite ^/(\d+)/ /$1.jpg break; }")
        need("nginx")
        self.nginx = bench.running(Nginx(folder / "nginx", server)).start(ON_CLIENT_CORE)
        self.port = self.nginx.port
        self.requests_served = RequestCounter(self.nginx).read

    def verify(self, rival: Rival, size: int, prefix: str, numbers: Iterable[int]) -> None:
        """Ask for objects one by one, which also fills the cache, and compare every byte."""
        connection = http.client.HTTPConnection("127.0.0.1", rival.port)
        for number in numbers:
            connection.request("GET", f"{prefix}{number}.jpg")
            reply = connection.getresponse()
            is_right = reply.read() == self.bodies[size]
            assert reply.status == 200 and is_right, f"{rival.folder.name} gave {reply.status}"
        connection.close()


def start_wrk(bench: Bench, url: str, prefix: str, count: int, seconds: int, once: bool = False,
              connections: int = CONNECTIONS, pause_ms: int = 0) -> "subprocess.Popen[str]":
    script = bench.scratch / "requests.lua"
    if not script.exists():
        script.write_text(WRK_SCRIPT)
    return subprocess.Popen(
        [*ON_CLIENT_CORE, need("wrk"), "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s",
         "-s", str(script), url, "--", prefix, str(count), "once" if once else "random",
         str(pause_ms)],
        stdout=subprocess.PIPE, text=True)


def finish_wrk(wrk: "subprocess.Popen[str]", size: int) -> Round:
    result = json.loads(wrk.communicate()[0].splitlines()[-1])
    assert result["errors"] == 0 and result["bytes"] >= result["requests"] * size, result
    return Round(result["requests"], result["us"] / 1e6, 0, result["p99_us"] / 1000)


def metered(rival: Rival, work: Callable[[], Round]) -> Round:
    before = cpu_seconds(rival.pid)
    result = work()
    result.cpu_seconds = cpu_seconds(rival.pid) - before
    return result


def run_h2load(bench: Bench, url: str, prefix: str, count: int, seconds: int, size: int) -> Round:
    urls = bench.scratch / "urls.txt"
    urls.write_text("".join(f"{url}{prefix}{number}.jpg\n" for number in range(1, count + 1)))
    times = bench.scratch / "times.tsv"
    times.unlink(missing_ok=True)
    output = subprocess.check_output(
        [*ON_CLIENT_CORE, need("h2load"), "-c16", "-m8", f"-D{seconds}", "-i", str(urls),
         f"--log-file={times}"], text=True)
    counts = re.search(r"(\d+) succeeded, 0 failed, 0 errored.*\((\d+)\) data", output, re.DOTALL)
    assert counts and "protocol: h2" in output and int(counts[2]) >= int(counts[1]) * size, output
    latencies = [int(line.split()[2]) for line in times.read_text().splitlines()]
    return Round(int(counts[1]), seconds, 0, statistics.quantiles(latencies, n=100)[98] / 1000)


def interleave(bench: Bench, names: Sequence[str], play: Callable[[str], Result]
               ) -> dict[str, list[Result]]:
    """Rounds in turn, so that a change in the machine's mood falls on everyone."""
    rounds: dict[str, list[Result]] = {name: [] for name in names}
    for _ in range(1 if bench.quick else 5):
        for name in names:
            rounds[name].append(play(name))
    return rounds
