"""Large replies: they flow while they arrive, in bounded memory."""
import dataclasses
import http.client
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Backend, Response, draw, wait_until
from harness.waiting import PATIENCE

MIB = 1 << 20
BODY = draw(64, 48) + random.Random(1).randbytes(6 * MIB)
CACHEABLE = {"Cache-Control": "max-age=1000"}


def begin(daemon, target, headers=None):
    connection = http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=PATIENCE)
    connection.request("GET", target, headers=headers or {})
    return connection.getresponse()


def in_two_parts(gate, with_length=True, second=BODY[2 * MIB:]):
    def pieces():
        yield BODY[:2 * MIB]
        gate.wait(PATIENCE)
        if second:
            yield second
    length = {"Content-Length": str(len(BODY))} if with_length else {}
    return lambda request: Response(pieces(), headers={**CACHEABLE, **length}, close=not second)


@pytest.mark.parametrize("mode", ["photos", "proxy"])
@pytest.mark.parametrize("with_length", [True, False])
def test_the_first_client_and_a_joiner_read_before_the_end(
        backend, start_origin, mode, with_length):
    gate = threading.Event()
    backend["/big"] = in_two_parts(gate, with_length)
    origin = start_origin(backend.url, {"upstream backend.mode": mode})
    first = begin(origin, "/big")
    assert first.read(MIB) == BODY[:MIB]
    joiner = begin(origin, "/big")
    assert joiner.read(MIB) == BODY[:MIB]
    if with_length:
        assert origin.get("/big", {"Range": "bytes=1000-1999"}).body == BODY[1000:2000]
    gate.set()
    assert joiner.read() == BODY[MIB:]
    hit = origin.get("/big")
    assert (hit.outcome, hit.body == BODY, len(backend.requests)) == ("HIT", True, 1)
    assert first.read() == BODY[MIB:]


def test_a_stream_that_breaks_off_is_seen_to_and_is_not_stored(backend, start_origin):
    gate = threading.Event()
    backend["/big"] = in_two_parts(gate, with_length=False, second=b"")
    origin = start_origin(backend.url)
    reply = begin(origin, "/big")
    gate.set()
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        reply.read()
    backend["/big"] = BODY
    assert origin.get("/big").outcome == "MISS"


def test_an_edge_finishes_a_stream_from_another_origin(backend, start_origin, start_edge):
    gate = threading.Event()
    backend["/big"] = in_two_parts(gate)
    origins = [start_origin(backend.url), start_origin(backend.url)]
    reply = begin(start_edge(origins), "/big")
    assert reply.read(MIB) == BODY[:MIB]
    [busy] = [origin for origin in origins if origin.metric("waiting_requests") == 1]
    busy.kill()
    gate.set()
    assert reply.read() == BODY[MIB:]


@pytest.mark.parametrize("mode", ["photos", "proxy"])
@pytest.mark.parametrize("with_length", [True, False])
def test_an_object_over_the_limit_passes_through(backend, start_origin, mode, with_length):
    length = {"Content-Length": str(len(BODY))} if with_length else {}
    backend["/big"] = lambda request: Response([BODY], headers={**CACHEABLE, **length})
    origin = start_origin(backend.url, {"cache.max_object": "1M", "upstream backend.mode": mode})
    for _ in range(2):
        assert origin.get("/big").body == BODY
    assert len(backend.requests) == 2
    if with_length and mode == "photos":
        part = origin.get("/big", {"Range": f"bytes={5 * MIB}-{5 * MIB + 9}"})
        assert (part.outcome, part.body) == ("PASS", BODY[5 * MIB:5 * MIB + 10])


def test_a_range_of_an_object_over_the_limit_is_left_to_upstream(backend, start_origin):
    def serve(request):
        if request.headers["Range"]:
            return Response(b"part", 206, {"Content-Range": f"bytes 8-11/{len(BODY)}"})
        return Response(BODY, headers=CACHEABLE)
    backend["/big"] = serve
    origin = start_origin(backend.url, {"cache.max_object": "1M", "upstream backend.mode": "proxy"})
    reply = origin.get("/big", {"Range": "bytes=8-11"})
    assert (reply.status, reply.body) == (206, b"part")


def test_a_client_that_stops_reading_stops_the_fetch(backend, start_origin):
    total = 512 * MIB
    ended = threading.Event()

    def pieces():
        try:
            yield from (BODY[:MIB] for _ in range(total // MIB))
        finally:
            ended.set()
    backend["/huge"] = lambda request: Response(pieces(), headers={"Content-Length": str(total)})
    backend["/small"] = draw(64, 48)
    origin = start_origin(backend.url)
    reply = begin(origin, "/huge")
    assert reply.read(MIB) == BODY[:MIB]
    for _ in range(50):
        assert origin.get("/small").status == 200
    assert origin.metric("fetched_bytes_total") < 32 * MIB
    reply.close()
    wait_until(ended.is_set, "the fetch to be dropped")
    assert origin.metric("fetched_bytes_total") < 64 * MIB


def test_a_second_attempt_sends_no_early_hints_into_a_stream(backend, start_origin, start_edge):
    gate = threading.Event()
    serve = in_two_parts(gate)
    backend["/big"] = lambda request: dataclasses.replace(serve(request), early_hints=True)
    origins = [start_origin(backend.url, {"upstream backend.mode": "proxy"}) for _ in range(2)]
    edge = start_edge(origins, {"upstream origin.mode": "proxy"})
    with socket.create_connection(("127.0.0.1", edge.port), PATIENCE) as client:
        client.sendall(b"GET /big HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n")
        received = client.makefile("rb")
        start = received.read(MIB)
        next(origin for origin in origins if origin.metric("waiting_requests") == 1).kill()
        gate.set()
        assert start.startswith(b"HTTP/1.1 103") and (start + received.read()).endswith(BODY)


def test_a_full_memory_tier_leaves_the_transit_memory_free(backend, start_origin):
    """Bodies of just over a power of two are those that an allocator rounds up the most."""
    small, large = (b"\xff\xd8\xff\xe0" + bytes(size) for size in (128 << 10, 600 << 10))
    origin = start_origin(backend.url, {"cache.memory": "16M", "server.transit_memory": "1M"})
    for number in range(150):
        backend[f"/{number}.jpg"] = Response(small)
        assert origin.get(f"/{number}.jpg").body == small
    backend["/large.jpg"] = Response(large)
    assert [origin.get("/large.jpg").outcome for _ in range(2)] == ["MISS", "HIT"]


@pytest.mark.parametrize("first, second", [
    ({}, {"Cache-Control": "private"}),
    ({}, {"Vary": "Cookie"}),
    ({"ETag": '"1"'}, {"ETag": '"2"'}),
    ({"Photocached-Source": "1" * 16}, {"Photocached-Source": "2" * 16}),
])
def test_a_stream_is_not_finished_from_another_reply(running, make_daemon, first, second):
    gate = threading.Event()

    def start_only():
        yield b"<html>"
        gate.wait(PATIENCE)
    replies = iter([Response(start_only(), headers={**CACHEABLE, **first}, close=True),
                    Response([b"<html>", b"Ann's"], headers={**CACHEABLE, **second})])
    tiers = [running(Backend()).start() for _ in range(2)]
    for tier in tiers:
        tier["/page"] = lambda request: next(replies, Response(b"Bob's"))
    edge = make_daemon({"server.role": "edge", "upstream origin.mode": "proxy",
                        "upstream origin.servers": " ".join(tier.url for tier in tiers)}).start()
    reply = begin(edge, "/page")
    gate.set()
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        reply.read()
    assert edge.get("/page").body == b"Bob's"


def test_conditions_wait_for_the_etag_of_a_photo_that_comes_without(backend, start_origin):
    backend["/big"] = Response(BODY, headers=CACHEABLE)
    origin = start_origin(backend.url)
    origin.get("/big")
    etag = origin.get("/big").headers["ETag"]
    origin.purge("/big")
    gate = threading.Event()
    backend["/big"] = in_two_parts(gate)
    first = begin(origin, "/big")
    conditions = [{"If-None-Match": etag}, {"If-Match": etag},
                  {"If-Range": etag, "Range": "bytes=0-9"}]
    with ThreadPoolExecutor() as pool:
        replies = [pool.submit(origin.get, "/big", each) for each in conditions]
        origin.wait_for_metric("collapsed_requests_total", len(conditions))
        gate.set()
    assert [reply.result().status for reply in replies] == [304, 200, 206]
    assert first.read() == BODY
