"""One purge clears a whole stack."""
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Response, draw, run_ctl, wait_until

OLD, NEW = draw(400, 300, seed=1), draw(400, 200, seed=2)


def results(reply):
    return sorted((node["node"], node["result"]) for node in reply.json()["nodes"])


def heights(daemon, path="/a.jpg"):
    return {daemon.get(f"{path}?w={width}").picture().height * 400 // width
            for width in (40, 200)}


@pytest.fixture
def stack(backend, start_origin, make_daemon):
    """Two collaborating edges before two origins, all with tokens, all holding a.jpg."""
    backend["/a.jpg"] = OLD
    origins = [start_origin(backend.url, {"admin.token": "o"}, f"origin-{n}") for n in (1, 2)]
    edges = [make_daemon(name=f"edge-{n}") for n in (1, 2)]
    for edge in edges:
        edge.settings.update({
            "server.role": "edge",
            "admin.token": "e",
            "upstream origin.servers": " ".join(origin.url for origin in origins),
            "upstream origin.admin_servers": " ".join(origin.admin_url for origin in origins),
            "upstream origin.admin_token": "o",
            "upstream origin.slow_return": "0s",
            "peers.servers": " ".join(peer.url for peer in edges),
            "peers.admin_servers": " ".join(peer.admin_url for peer in edges),
            "peers.admin_token": "e",
        })
        edge.start()
    for daemon in origins + edges:
        assert heights(daemon) == {300}
    backend["/a.jpg"] = NEW
    return origins, edges


def test_a_purge_at_any_edge_clears_origins_and_peers(stack):
    origins, edges = stack
    reply = edges[1].purge("/a.jpg")
    assert reply.status == 200 and reply.json()["complete"]
    assert results(reply) == [(name, "purged")
                              for name in ("edge-1", "edge-2", "origin-1", "origin-2")]
    for daemon in edges + origins:
        assert heights(daemon) == {200}


def test_a_node_that_was_down_gets_its_purge_even_after_a_crash_of_the_sender(stack):
    origins, edges = stack
    for daemon in (*origins, edges[1]):
        daemon.stop()
    reply = edges[0].purge("/a.jpg")
    assert reply.status == 200 and not reply.json()["complete"]
    assert sorted(result for _, result in results(reply)) == ["purged"] + ["queued"] * 3
    edges[0].kill()

    for daemon in (*origins, edges[1]):
        daemon.start()
    assert heights(edges[1]) == {300}
    edges[0].start()
    edges[0].get("/a.jpg?w=40")
    wait_until(lambda: edges[0].metric("purges_waiting") == 0, "the deliveries")
    for daemon in edges + origins:
        assert heights(daemon) == {200}


def test_a_wrong_token_is_reported_and_the_purge_is_kept(stack):
    origins, edges = stack
    edges[0].reload({"upstream origin.admin_token": "wrong"})
    reply = edges[0].purge("/a.jpg")
    assert reply.status == 502 and "401" in reply.text
    edges[0].reload({"upstream origin.admin_token": "o"})
    wait_until(lambda: edges[0].metric("purges_waiting") == 0, "the deliveries")
    assert heights(edges[1]) == {200}


def test_changes_need_the_token(stack):
    _, edges = stack
    for credentials in ("", "Bearer", "Bearer o", "Basic e"):
        assert edges[0].admin("/a.jpg", {"Authorization": credentials}, "PURGE").status == 401
    assert edges[0].get("/a.jpg", method="PURGE").status == 405
    assert heights(edges[0]) == {300}


@pytest.mark.parametrize("arguments, purged", [
    (["/ann/1.jpg"], {"/ann/1.jpg"}),
    (["--prefix", "/ann/"], {"/ann/1.jpg", "/ann/2.jpg"}),
    (["--tag", "red car"], {"/ann/1.jpg"}),
    (["--tag", "sale"], {"/ann/2.jpg", "/bob.jpg"}),
    (["--all"], {"/ann/1.jpg", "/ann/2.jpg", "/bob.jpg"}),
])
def test_every_kind_of_purge_passes_through_three_tiers(
        backend, start_origin, start_edge, arguments, purged):
    tags = {"/ann/1.jpg": {"Cache-Tag": "red car, ann"}, "/ann/2.jpg": {"Cache-Tag": "sale"},
            "/bob.jpg": {"Surrogate-Key": "bob sale"}}
    edge = start_edge([start_edge([start_origin(backend.url)])])
    for path, headers in tags.items():
        backend[path] = Response(OLD, headers=headers)
        assert edge.get(f"{path}?w=200&v=7").picture().height == 150
        assert edge.get(f"{path}?w=40&v=7").outcome == "RESIZED"
        backend[path] = NEW
    done = run_ctl("purge", "--admin", edge.admin_url, "--json", *arguments)
    assert done.returncode == 0 and len(json.loads(done.stdout)["nodes"]) == 3, done.stderr
    for path in tags:
        assert edge.get(f"{path}?w=40&v=7").picture().height == (20 if path in purged else 30)


@pytest.mark.parametrize("method, target", [("PURGE", "/a.jpg"), ("POST", "/purge?tag=sale")])
def test_a_purge_beats_a_fetch_that_is_under_way(backend, start_origin, start_edge, method, target):
    backend["/a.jpg"] = Response(OLD, headers={"Cache-Tag": "sale"})
    edge = start_edge([start_origin(backend.url)])
    backend.hold()
    with ThreadPoolExecutor() as clients:
        early = clients.submit(edge.get, "/a.jpg?w=40")
        backend.wait_for_requests(1)
        backend["/a.jpg"] = NEW
        assert edge.admin(target, method=method).status == 200
        late = clients.submit(edge.get, "/a.jpg?w=40")
        backend.wait_for_requests(2)
        backend.release()
        assert (early.result().picture().height, late.result().picture().height) == (30, 20)
    assert heights(edge) == {200}


def test_a_purge_in_a_routing_loop_ends(make_daemon):
    edge = make_daemon({"server.role": "edge"})
    edge.settings.update({"upstream me.servers": edge.url,
                          "upstream me.admin_servers": edge.admin_url})
    reply = edge.start().purge("/a.jpg")
    assert reply.status == 502 and "routing loop" in reply.text
    assert edge.metric("purges_waiting") == 0


def test_a_lower_tier_purges_again_once_and_only_when_the_origin_is_back(
        backend, start_origin, start_edge):
    backend["/a.jpg"] = OLD
    origin = start_origin(backend.url)
    midgress = start_edge([origin])
    edge = start_edge([midgress])
    assert heights(edge) == {300}
    backend["/a.jpg"] = NEW
    origin.stop()
    assert not edge.purge("/a.jpg").json()["complete"]
    refused = midgress.admin("/a.jpg", {"Photocached-Repeat": "?1"}, "PURGE")
    assert refused.status == 503 and midgress.metric("cache_purges_total") == 1
    origin.start()
    edge.get("/a.jpg?w=40")
    wait_until(lambda: edge.metric("purges_waiting") == 0, "the repeat")
    assert heights(edge) == {200} and edge.metric("cache_purges_total") == 2


def test_a_purge_that_a_far_node_refuses_fails_and_is_not_repeated(
        backend, start_origin, start_edge):
    origin = start_origin(backend.url)
    midgress = start_edge([origin])
    edge = start_edge([midgress])
    reply = edge.purge("/@origin/@origin/@typo/a.jpg")
    assert (reply.status, reply.json()["complete"]) == (502, False)
    assert sorted(result for _, result in results(reply)) == ["failed", "purged", "purged"]
    assert edge.metric("purges_waiting") == midgress.metric("purges_waiting") == 0


def test_a_late_purge_that_a_far_node_refuses_is_done_with(backend, start_origin, start_edge):
    midgress = start_edge([start_origin(backend.url)])
    edge = start_edge([midgress])
    midgress.stop()
    assert edge.purge("/@origin/@origin/@typo/a.jpg").status == 200
    midgress.start()
    wait_until(lambda: edge.metric("purges_waiting") == 0, "the delivery")
    assert (midgress.metric("cache_purges_total"), edge.metric("cache_purges_total")) == (1, 2)


def test_a_repeat_that_stays_incomplete_empties_the_sender_no_further(backend, start_origin):
    report = {"complete": False, "nodes": [{"node": "far", "result": "failed", "error": "disk"}]}
    backend["/a.jpg"] = Response(json.dumps(report).encode(), 500)
    edge = start_origin(backend.url, {"server.role": "edge",
                                      "upstream backend.admin_servers": backend.url})
    assert edge.purge("/a.jpg").status == 500
    backend.wait_for_requests(3)
    assert (edge.metric("purges_waiting"), edge.metric("cache_purges_total")) == (1, 1)
