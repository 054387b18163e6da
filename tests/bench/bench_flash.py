"""Hits from flash, with the page cache warm and dropped, beside nginx and Traffic Server."""
import os
import signal
import statistics
import subprocess
from dataclasses import dataclass
from typing import Iterator

from frame import Bench, Table, drop_page_cache, need, with_spread
from harness import Nginx
from race import US, add_race, race_table
from rivals import (MIB, ON_SERVER_CORE, Budget, Rival, start_nginx, start_photocached,
                    start_traffic_server)
from traffic import Objects, Round, finish_wrk, interleave, metered, start_wrk

SIZE = 32 * 1024
MEMORY = 48 * MIB  # so that nginx can keep every file open under common limits
COUNT = 10 * MEMORY // SIZE
PREFIX, HOT_PREFIX, HOT_COUNT = f"/{SIZE}/", f"/{SIZE}/hot", 20
PAUSES_MS = [12, 4, 0]


@dataclass
class Probe:
    reads_per_second: float
    hot_p99_ms: float
    bystander_p99_ms: float


def start_bystander(bench: Bench) -> tuple[Nginx, str]:
    """A server that reads no disk, so that its delays are the machine's; and its priority."""
    real_time = [need("chrt"), "--fifo", "1"]
    is_allowed = subprocess.run([*real_time, "true"], capture_output=True).returncode == 0
    nginx = bench.running(Nginx(bench.folder("bystander"), "return 200 ok;"))
    if is_allowed:
        return nginx.start([*ON_SERVER_CORE, *real_time]), "real-time"
    return nginx.start(ON_SERVER_CORE), "ordinary"


def run(bench: Bench) -> Iterator[Table]:
    objects = Objects(bench, [SIZE])
    budget = Budget(objects.port, memory=MEMORY)
    rivals: dict[str, Rival] = {
        US: start_photocached(bench, budget),
        "nginx": start_nginx(bench, budget),
        "nginx, aio threads": start_nginx(bench, budget, "aio threads;"),
        "Traffic Server": start_traffic_server(bench, budget),
    }
    urls = {name: f"http://127.0.0.1:{rival.port}" for name, rival in rivals.items()}
    for rival in rivals.values():
        for _ in range(2):
            objects.verify(rival, SIZE, PREFIX, range(1, COUNT + 1))
        objects.verify(rival, SIZE, HOT_PREFIX, range(1, HOT_COUNT + 1))
    os.sync()
    fetched = objects.requests_served()

    def read_each_once(name: str, pause_ms: int = 0) -> Round:
        return finish_wrk(
            start_wrk(bench, urls[name], PREFIX, COUNT, 120, once=True, pause_ms=pause_ms), SIZE)

    def warm(name: str) -> Round:
        read_each_once(name)  # a kernel may reclaim idle pages while the others have their turn
        return metered(rivals[name], lambda: finish_wrk(
            start_wrk(bench, urls[name], PREFIX, COUNT, 2), SIZE))

    def cold(name: str) -> Round:
        drop_page_cache(rivals[name].folder)
        return metered(rivals[name], lambda: read_each_once(name))

    def hot_beside(name: str, is_cold: bool, pause_ms: int) -> Probe:
        if is_cold:
            drop_page_cache(rivals[name].folder)
        objects.verify(rivals[name], SIZE, HOT_PREFIX, [*range(1, HOT_COUNT + 1)] * 3)
        hot = start_wrk(bench, urls[name], HOT_PREFIX, HOT_COUNT, 120, connections=1,
                        pause_ms=min(pause_ms, 1))
        control = start_wrk(bench, bystander.url, "/", 1, 120, connections=1, pause_ms=1)
        reads = read_each_once(name, pause_ms)
        hot.send_signal(signal.SIGINT)
        control.send_signal(signal.SIGINT)
        return Probe(reads.per_second, finish_wrk(hot, SIZE).p99_ms, finish_wrk(control, 1).p99_ms)

    table = race_table("Hits from flash", f"{COUNT:,} synthetic objects of 32 KiB, ten times the "
                       f"{MEMORY // MIB} MiB of memory. Warm: at random, after an unmeasured "
                       "pass over all of them. Dropped: each is read once, after the servers' "
                       "files were dropped from the page cache. "
                       "Refilled: at random again, from the pages that those reads brought in.")
    add_race(bench, table, "flash hits, page cache warm", interleave(bench, list(rivals), warm))
    add_race(bench, table, "flash hits, page cache dropped", interleave(bench, list(rivals), cold))
    add_race(bench, table, "flash hits, page cache refilled", interleave(bench, list(rivals), warm))
    yield table

    bystander, priority = start_bystander(bench)
    table = Table("Memory hits while flash is read", "One more connection asks for 20 hot objects "
                  "while the other 64 read the whole set once: with a pause before each request "
                  "(1 ms for the hot objects), or flat out. The hot objects' p99 is in ms. The "
                  f"bystander is a second server on the same core, at {priority} priority, that "
                  "reads no disk and is asked for two bytes each millisecond.",
                  ["flash reads", "server", "cold reads a second", "p99, page cache warm",
                   "p99, page cache dropped", "ratio", "bystander's p99, warm", "dropped"])
    for pause_ms in PAUSES_MS:
        load = f"pauses of {pause_ms} ms" if pause_ms else "flat out"
        turns = {f"{name}, {'cold' if is_cold else 'warm'}": (name, is_cold)
                 for name in rivals for is_cold in (True, False)}
        rounds = interleave(bench, list(turns), lambda turn: hot_beside(*turns[turn], pause_ms))
        for name in rivals:
            states = [rounds[f"{name}, {state}"] for state in ("warm", "cold")]
            times = [[each.hot_p99_ms for each in state] for state in states]
            rate = statistics.median(each.reads_per_second for each in states[1])
            table.add(load if name == US else "", name, f"{rate:,.0f}",
                      *(with_spread(each, ".2f") for each in times),
                      f"{statistics.median(times[1]) / statistics.median(times[0]):.2f}",
                      *(f"{statistics.median(each.bystander_p99_ms for each in state):.2f}"
                        for state in states))
    assert objects.requests_served() == fetched, "some requests were not hits"
    yield table
