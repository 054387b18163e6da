"""Lifetimes, revalidation and stale copies of photos. An Age header stands in for waiting."""
import pytest

from harness import Response, draw, wait_until

EXPIRED = {"Cache-Control": "max-age=100", "Age": "200"}
FRESH = {"Cache-Control": "max-age=5000"}
SIZES = ["/a.jpg?w=900", "/a.jpg?w=300", "/a.jpg?w=700&fm=png"]


@pytest.fixture
def origin(backend, start_origin):
    """An origin with three expired sizes of one photo."""
    backend["/a.jpg"] = draw(1000, 750)
    backend.default_headers = EXPIRED
    origin = start_origin(backend.url)
    origin.bodies = [origin.get(target).body for target in SIZES]
    backend.requests.clear()
    return origin


def test_one_revalidation_renews_every_variant_for_good(backend, origin):
    backend.default_headers = FRESH
    origin.restart()
    resizes = origin.metric("resize_jobs_total")
    replies = [origin.get(target) for target in SIZES]
    assert [reply.outcome for reply in replies] == ["REVALIDATED", "HIT", "HIT"]
    assert [reply.body for reply in replies] == origin.bodies
    assert {reply.headers["Cache-Control"] for reply in replies} == {"max-age=5000"}
    assert origin.metric("resize_jobs_total") == resizes
    origin.restart()
    assert [origin.get(target).outcome for target in SIZES] == ["HIT"] * 3
    assert origin.get("/a.jpg?w=100").outcome == "RESIZED"
    [request] = backend.requests
    assert "If-None-Match" in request.headers


def test_the_same_bytes_renew_too_when_upstream_has_no_validator(backend, origin):
    backend["/a.jpg"] = Response(draw(1000, 750), headers=FRESH)
    assert [origin.get(target).outcome for target in SIZES] == ["REVALIDATED", "HIT", "HIT"]


def test_a_changed_photo_retires_every_variant(backend, origin):
    backend["/a.jpg"] = draw(1000, 500, seed=1)
    backend.default_headers = FRESH
    replies = [origin.get(target) for target in SIZES]
    assert [reply.outcome for reply in replies] == ["MISS", "RESIZED", "RESIZED"]
    assert [reply.picture().height for reply in replies] == [450, 150, 350]


def test_a_removed_photo_is_not_served_stale_later(backend, origin):
    del backend.routes["/a.jpg"]
    origin.reload({"upstream backend.not_found_lifetime": "0s"})
    assert origin.get(SIZES[0]).status == 404
    backend.stop()
    assert origin.get(SIZES[1]).status == 502


def test_an_expired_copy_and_its_children_are_served_while_upstream_fails(backend, origin):
    backend["/a.jpg"] = Response(b"", 500)
    stale = origin.get(SIZES[0])
    assert (stale.outcome, stale.body) == ("STALE", origin.bodies[0])
    assert int(stale.headers["Age"]) >= 200
    backend.stop()
    child = origin.get("/a.jpg?w=100")
    assert (child.outcome, child.picture().width) == ("STALE", 100)


@pytest.mark.parametrize("control", ["must-revalidate", "stale-if-error=50", "no-cache"])
def test_upstream_can_forbid_stale_copies(backend, start_origin, control):
    backend["/a.jpg"] = draw(64, 48)
    backend.default_headers = {**EXPIRED, "Cache-Control": f"max-age=100, {control}"}
    origin = start_origin(backend.url)
    assert [origin.get("/a.jpg").outcome for _ in range(2)] == ["MISS", "REVALIDATED"]
    backend.stop()
    assert origin.get("/a.jpg").status == 502


def test_stale_while_revalidate_does_not_wait_and_asks_once(backend, start_origin):
    backend["/a.jpg"] = draw(64, 48)
    backend.default_headers = {
        **EXPIRED, "Cache-Control": "max-age=100, stale-while-revalidate=5000"}
    origin = start_origin(backend.url)
    origin.get("/a.jpg?w=10")
    backend.default_headers = FRESH
    backend.hold()
    assert [origin.get("/a.jpg?w=10").outcome for _ in range(3)] == ["STALE"] * 3
    backend.release()
    wait_until(lambda: origin.get("/a.jpg?w=10").outcome == "HIT", "the renewal")
    assert len(backend.requests) == 2


def test_age_travels_so_that_lifetimes_do_not_add_up(backend, start_origin, start_edge):
    backend["/a.jpg"] = draw()
    backend.default_headers = {"Cache-Control": "max-age=5000", "Age": "3000"}
    edge = start_edge([start_origin(backend.url)])
    for target in ("/a.jpg?w=900", "/a.jpg?w=900", "/a.jpg?w=100"):
        assert 3000 <= int(edge.get(target).headers["Age"]) < 3100


def test_an_edge_renews_all_variants_by_one(backend, origin, start_edge):
    edge = start_edge([origin])
    bodies = [edge.get(target).body for target in SIZES]
    backend.default_headers = FRESH
    replies = [edge.get(target) for target in SIZES]
    assert [reply.outcome for reply in replies] == ["REVALIDATED", "HIT", "HIT"]
    assert [reply.body for reply in replies] == bodies


def test_an_edge_that_sees_a_new_source_retires_fresh_variants(backend, start_origin, start_edge):
    backend["/a.jpg"] = draw(1000, 750)
    origin = start_origin(backend.url)
    edge = start_edge([origin])
    assert edge.get("/a.jpg?w=100").picture().height == 75
    backend["/a.jpg"] = draw(1000, 500)
    origin.purge("/a.jpg")
    assert edge.get("/a.jpg?w=800").picture().height == 400
    assert edge.get("/a.jpg?w=100").picture().height == 50


@pytest.mark.parametrize("control", ["no-store", "private"])
def test_a_photo_that_may_not_be_stored_passes_unless_overruled(backend, start_origin, control):
    backend["/a.jpg"] = Response(draw(64, 48), headers={"Cache-Control": control})
    origin = start_origin(backend.url)
    for target in ("/a.jpg?w=10", "/a.jpg?w=10", "/a.jpg"):
        reply = origin.get(target)
        assert (reply.status, reply.outcome, reply.headers["Cache-Control"]) == (
            200, "PASS", control)
    origin.reload({"upstream backend.lifetime": "1h"})
    assert origin.get("/a.jpg").headers["Cache-Control"] == "public, max-age=3600"
    assert origin.get("/a.jpg", {"Cache-Control": "no-cache"}).outcome == "HIT"


@pytest.mark.parametrize("status, told", [(401, 403), (403, 403), (451, 451)])
def test_a_photo_that_is_taken_down_is_not_served_stale(backend, origin, start_edge, status, told):
    edge = start_edge([origin])
    edge.get(SIZES[0])
    backend["/a.jpg"] = Response(b"", status)
    assert edge.get(SIZES[0]).status == told
    backend.stop()
    assert edge.get(SIZES[0]).status == 502


@pytest.mark.parametrize("with_validator", [True, False])
def test_new_tags_on_the_same_bytes_are_learnt(backend, start_origin, with_validator):
    origin = start_origin(backend.url)
    for headers in ({**EXPIRED, "Cache-Tag": "a"}, {**FRESH, "Cache-Tag": "b"}):
        backend.default_headers = headers
        backend["/a"] = draw(64, 48) if with_validator else Response(draw(64, 48), headers=headers)
        assert [origin.get("/a?w=10").status for _ in range(2)] == [200, 200]
    origin.admin("/purge?tag=b", method="POST")
    assert origin.get("/a?w=10").outcome == "MISS"


def test_an_original_follows_upstreams_etag(backend, start_origin):
    origin = start_origin(backend.url)
    for tag, headers in (('"1"', EXPIRED), ('"2"', FRESH)):
        backend["/a"] = Response(draw(64, 48), headers={**headers, "ETag": tag})
        assert [origin.get("/a").headers["ETag"] for _ in range(2)] == [tag, tag]


def test_a_change_that_one_size_hides_still_retires_the_others_on_an_edge(
        backend, start_origin, start_edge):
    public = draw(400, 300)
    backend["/a.jpg"] = public[:2] + b"\xff\xfe\x00\x08secret" + public[2:]
    backend.default_headers = EXPIRED
    edge = start_edge([start_origin(backend.url)])
    thumbnail = edge.get("/a.jpg?w=100").body
    assert b"secret" in edge.get("/a.jpg").body
    backend["/a.jpg"] = public
    backend.default_headers = FRESH
    assert edge.get("/a.jpg?w=100").body == thumbnail
    assert edge.get("/a.jpg").body == public
