"""Misses that fill the cache, and many clients on one cold photo, beside nginx."""
import asyncio
import itertools
import os
import time
from typing import Iterator

from frame import Bench, Table, with_spread
from harness import Backend, Daemon, Request, Response
from race import US, add_race, race_table
from rivals import MIB, Budget, Rival, start_nginx, start_photocached
from traffic import Objects, Round, finish_wrk, interleave, metered, start_wrk

SIZE, COUNT = 32 * 1024, 15000
CLIENTS, BACKEND_DELAY = 50, 0.05
MEMORY = 256 * MIB
LIBCURL_ALONE = {"upstream backend.direct_http": "no"}


def fill(bench: Bench, objects: Objects, table: Table, work: str, disk: int, primed: int) -> None:
    """Race after `primed` rounds that are not counted."""
    budget = Budget(objects.port, MEMORY, disk)
    rivals: dict[str, Rival] = {
        US: start_photocached(bench, budget),
        f"{US}, libcurl alone": start_photocached(bench, budget, LIBCURL_ALONE),
        "nginx": start_nginx(bench, budget),
    }
    batches = itertools.count()
    sample = range(1, COUNT, 15)
    kept: dict[str, float] = {}

    def play(name: str) -> Round:
        rival, prefix = rivals[name], f"/{SIZE}/{next(batches)}-"
        url = f"http://127.0.0.1:{rival.port}"
        os.sync()
        result = metered(rival, lambda: finish_wrk(
            start_wrk(bench, url, prefix, COUNT, 120, once=True), SIZE))
        fetched = objects.requests_served()
        objects.verify(rival, SIZE, prefix, sample)
        kept[name] = 1 - (objects.requests_served() - fetched) / len(sample)
        return result

    for name in list(rivals) * primed:
        play(name)
    add_race(bench, table, work, interleave(bench, list(rivals), play))
    ours = rivals[US]
    assert isinstance(ours, Daemon)
    table.method += (f" Of the {work}, photocached left "
                     f"{ours.metric('cache_shed_writes_total'):,.0f} unwritten for a busy disk; "
                     f"{kept[US]:.0%} of its last round were then hits, and "
                     f"{kept['nginx']:.0%} of nginx's.")
    for rival in rivals.values():
        rival.stop()


async def crowd(port: int, path: str, body: bytes) -> list[float]:
    """When each of many clients, all connected beforehand, has its whole reply."""
    connections = [await asyncio.open_connection("127.0.0.1", port) for _ in range(CLIENTS)]

    async def ask(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> float:
        writer.write(f"GET {path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n".encode())
        assert (await reader.read()).endswith(body)
        writer.close()
        return time.monotonic()
    return await asyncio.gather(*(ask(*connection) for connection in connections))


def collapse(bench: Bench) -> Table:
    body = b"\xff\xd8\xff\xe0" + os.urandom(SIZE)

    def slowly(request: Request) -> Response:
        time.sleep(BACKEND_DELAY)
        return Response(body)

    backend = bench.running(Backend()).start()
    budget = Budget(backend.port, MEMORY)
    rivals: dict[str, Rival] = {US: start_photocached(bench, budget),
                                "nginx": start_nginx(bench, budget)}
    lags: dict[str, list[float]] = {name: [] for name in rivals}
    fetches = dict.fromkeys(rivals, 0)
    for number, name in enumerate(list(rivals) * 5):
        backend[f"/{number}.jpg"] = slowly
        backend.requests.clear()
        ends = asyncio.run(crowd(rivals[name].port, f"/{number}.jpg", body))
        lags[name].append((max(ends) - min(ends)) * 1000)
        fetches[name] = max(fetches[name], len(backend.requests))
    table = Table("Fifty clients on one cold photo", "The backend takes 50 ms. Five rounds.",
                  ["server", "backend fetches", "from the first client served to the last, ms"])
    for name in rivals:
        table.add(name, fetches[name], with_spread(lags[name], ".1f"))
    return table


def run(bench: Bench) -> Iterator[Table]:
    objects = Objects(bench, [SIZE])
    table = race_table("Misses that fill the cache", f"{COUNT:,} new synthetic objects of 32 KiB a "
                       "round. The kernel's write-back threads are counted for neither.")
    fill(bench, objects, table, "misses into an empty cache", 4096 * MIB, primed=0)
    fill(bench, objects, table, "misses into a full cache", 768 * MIB, primed=2)
    yield table
    yield collapse(bench)
