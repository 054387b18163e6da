"""A burst of requests for objects that only the disk has."""
import contextlib
import http.client
import os
import signal
import socket
import struct
from pathlib import Path

import pytest

from harness.pictures import draw
from harness.waiting import PATIENCE, wait_until

# Few enough to be served as one batch.
PHOTOS = {f"/{number}.jpg": draw(64, 48, seed=number) for number in range(15)}
HOT, *COLD = PHOTOS


@pytest.fixture
def origin(backend, start_origin, tmp_path):
    """Every read of its flash waits for the disk, and only HOT is in its memory."""
    try:
        os.close(os.open(tmp_path / "probe", os.O_CREAT | os.O_RDWR | os.O_DIRECT))
    except OSError:
        pytest.skip("this file system has no direct I/O")
    daemon = start_origin(backend.url, {"server.threads": 1, "cache.direct_io": "yes"})
    for path, photo in PHOTOS.items():
        backend[path] = photo
        assert daemon.get(path).outcome == "MISS"
    daemon.restart()
    assert daemon.get(HOT).outcome == "HIT"
    return daemon


@pytest.fixture
def clients(origin):
    """An accepted connection for each photo."""
    with contextlib.ExitStack() as stack:
        opened = {}
        for path in PHOTOS:
            client = http.client.HTTPConnection("127.0.0.1", origin.port, timeout=PATIENCE)
            stack.callback(client.close)
            client.request("GET", HOT)
            client.getresponse().read()
            opened[path] = client
        yield opened


@contextlib.contextmanager
def burst(origin, clients):
    """The daemon meets all the requests at once, HOT's last, and whatever the block does."""
    origin.signal(signal.SIGSTOP)
    threads = list(Path(f"/proc/{origin.pid}/task").glob("*/status"))
    wait_until(lambda: all("State:\tT" in each.read_text() for each in threads), "it to stop")
    for path in [*COLD, HOT]:
        clients[path].request("GET", path)
    yield
    origin.signal(signal.SIGCONT)


def assert_hits(clients, paths):
    for path in paths:
        reply = clients[path].getresponse()
        assert (reply.getheader("X-Cache"), reply.read()) == ("HIT", PHOTOS[path])


def test_reads_behind_a_cold_one_take_turns_and_a_hit_from_memory_does_not(origin, clients):
    with burst(origin, clients):
        pass
    assert_hits(clients, PHOTOS)
    assert origin.metric("cache_deferred_reads_total") == len(COLD) - 1


def test_a_lone_read_waits_for_no_turn(origin):
    for path in COLD:
        assert origin.get(path).body == PHOTOS[path]
    assert origin.metric("cache_waited_reads_total") >= len(COLD)
    assert origin.metric("cache_deferred_reads_total") == 0


def test_clients_may_leave_while_their_reads_wait_for_a_turn(origin, clients):
    with burst(origin, clients):
        for path in COLD[::2]:
            clients[path].sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER,
                                          struct.pack("ii", 1, 0))
            clients[path].close()
    assert_hits(clients, [HOT, *COLD[1::2]])
    assert origin.metric("cache_deferred_reads_total") > 0


def test_reads_that_wait_for_a_turn_are_answered_before_the_daemon_ends(origin, clients):
    with burst(origin, clients):
        origin.signal(signal.SIGTERM)
    assert_hits(clients, PHOTOS)
    assert origin.process.wait(PATIENCE) == 0
