"""Many clients, one fetch."""
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import Response, abandoned_request, draw, wait_until


@pytest.fixture
def clients():
    with ThreadPoolExecutor(50) as pool:
        yield pool


def wait_for_waiting(daemon, count):
    wait_until(lambda: daemon.metric("waiting_requests") == count, f"{count} waiting requests")


@pytest.mark.parametrize("through_edge", [False, True])
def test_fifty_clients_and_five_sizes_cost_one_fetch_and_five_resizes(
        backend, start_origin, start_edge, clients, through_edge):
    backend["/a.jpg"] = draw()
    origin = start_origin(backend.url)
    front = start_edge([origin]) if through_edge else origin
    widths = [240, 320, 500, 800, 1600] * 10
    backend.hold()
    replies = clients.map(lambda width: front.get(f"/a.jpg?w={width}"), widths)
    wait_for_waiting(front, 50)
    wait_for_waiting(origin, 5 if through_edge else 50)
    backend.release()
    assert [reply.picture().width for reply in replies] == widths
    assert len(backend.requests) == 1
    assert origin.metric("resize_jobs_total") == 5


def test_the_first_client_may_leave_without_harm(backend, start_origin, clients):
    backend["/a.jpg"] = draw()
    origin = start_origin(backend.url)
    backend.hold()
    with abandoned_request(origin.port, "GET", "/a.jpg?w=100"):
        backend.wait_for_requests(1)
        second = clients.submit(origin.get, "/a.jpg?w=100")
        wait_for_waiting(origin, 2)
    wait_for_waiting(origin, 1)
    backend.release()
    assert second.result().picture().width == 100
    assert "collapsed" in second.result().headers["Cache-Status"]
    assert len(backend.requests) == 1


def test_one_failure_answers_everyone_who_waited(backend, start_origin, clients):
    backend["/a.jpg"] = Response(b"", 500)
    origin = start_origin(backend.url)
    backend.hold()
    replies = clients.map(origin.get, ["/a.jpg"] * 10)
    wait_for_waiting(origin, 10)
    backend.release()
    assert {reply.status for reply in replies} == {502} and len(backend.requests) == 1


def test_a_full_resizer_queue_gives_503_while_hits_go_on(backend, start_origin, clients):
    backend["/a.jpg"] = draw()
    origin = start_origin(backend.url, {"resize.queue": 1, "server.threads": 1})
    assert origin.get("/a.jpg?w=10").status == 200
    [resizer] = [int(child) for listing in Path(f"/proc/{origin.pid}/task").glob("*/children")
                 for child in listing.read_text().split()]
    os.kill(resizer, signal.SIGSTOP)
    try:
        running = clients.submit(origin.get, "/a.jpg?w=100")
        origin.wait_for_metric("resizers_busy", 1)
        queued = clients.submit(origin.get, "/a.jpg?w=200")
        wait_for_waiting(origin, 2)
        refused = origin.get("/a.jpg?w=300")
        assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
        assert origin.get("/a.jpg?w=10").outcome == "HIT"
    finally:
        os.kill(resizer, signal.SIGCONT)
    assert (running.result().status, queued.result().status) == (200, 200)


def test_one_client_cannot_take_all_the_misses(backend, start_origin, clients):
    for name in "abcd":
        backend[f"/{name}"] = draw(64, 48)
    origin = start_origin(backend.url, {"server.misses_per_client": 2,
                                        "http.trusted_proxies": "127.0.0.1"})
    greedy, other = {"X-Forwarded-For": "192.0.2.1"}, {"X-Forwarded-For": "192.0.2.2"}
    origin.get("/d", greedy)
    backend.hold()
    waiting = [clients.submit(origin.get, target, greedy) for target in ("/a", "/b")]
    wait_for_waiting(origin, 2)
    refused = origin.get("/c", greedy)
    assert refused.status == 429 and "misses_per_client" in refused.text
    assert origin.get("/d", greedy).outcome == "HIT"
    waiting.append(clients.submit(origin.get, "/c", other))
    wait_for_waiting(origin, 3)
    backend.release()
    assert [reply.result().status for reply in waiting] == [200] * 3
    assert origin.get("/c?w=10", greedy).status == 200


def test_leaving_does_not_free_a_clients_share_of_misses(backend, start_origin):
    origin = start_origin(backend.url, {"server.misses_per_client": 1})
    backend.hold()
    with abandoned_request(origin.port, "GET", "/a"):
        backend.wait_for_requests(1)
    wait_for_waiting(origin, 0)
    assert origin.get("/b").status == 429


def test_the_first_clients_loop_header_cannot_fail_the_others(
        backend, start_origin, start_edge, clients):
    backend["/a"] = draw(64, 48)
    origin = start_origin(backend.url)
    edge = start_edge([origin])
    origin.signal(signal.SIGSTOP)
    names = ["x" * 9000, *(f"photocached-{number}" for number in range(31))]
    first = clients.submit(edge.get, "/a", {"CDN-Loop": ", ".join(names)})
    wait_for_waiting(edge, 1)
    second = clients.submit(edge.get, "/a")
    wait_for_waiting(edge, 2)
    origin.signal(signal.SIGCONT)
    assert (first.result().status, second.result().status) == (508, 200)
    origin.get("/b", {"CDN-Loop": names[0]})
    assert "xxx" not in backend.requests[-1].headers["CDN-Loop"]


def test_an_original_too_large_to_resize_still_reaches_a_joiner(backend, start_origin, clients):
    backend["/a.jpg"] = large = draw(64, 48) + bytes(2 << 20)
    origin = start_origin(backend.url, {"pictures.max_input_size": "1M"})
    backend.hold()
    resized = clients.submit(origin.get, "/a.jpg?w=10")
    backend.wait_for_requests(1)
    original = clients.submit(origin.get, "/a.jpg")
    wait_for_waiting(origin, 2)
    backend.release()
    assert resized.result().status == 422
    assert original.result().body == large
