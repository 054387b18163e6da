"""photocachectl stats, top, show and explain, against running daemons."""
import json
import os

import pytest

from harness import Response, draw, reserve_port, run_ctl, wait_until
from harness.postgres import Postgres
from stores import store_settings, upload


def ask(node, *words, status=0):
    result = run_ctl(*words, "--config", node.ini)
    assert result.returncode == status, result.stderr
    return json.loads(result.stdout) if "--json" in words else result.stdout + result.stderr


def test_stats_and_top_count_what_was_served(backend, start_origin):
    backend["/a b.jpg"] = backend["/@b.jpg"] = draw(400, 300)
    node = start_origin(backend.url, {"admin.token": "sesame"})
    replies = [node.get(target) for target in ("/a%20b.jpg", "/a%20b.jpg", "/a%20b.jpg?w=50",
                                               "/%40b.jpg")]
    stats = ask(node, "stats", "--json")
    total = stats["total"]
    assert (total["hit_share"], total["resized_share"], total["miss_share"]) == (0.25, 0.25, 0.5)
    assert total["reply_bytes"] == sum(len(reply.body) for reply in replies)
    assert total["fetched_bytes"] == stats["servers"][0]["bytes"] == 2 * len(draw(400, 300))
    assert stats["memory"]["resident_bytes"] > 1 << 20
    assert "25.00%" in ask(node, "stats")

    photos = ask(node, "top", "--json")["photos"]
    assert [(each["photo"], each["requests"]) for each in photos] == [("/a%20b.jpg", 3),
                                                                      ("/%40b.jpg", 1)]
    requests, share, photo = ask(node, "top", "--limit", 1).split()[3:]
    assert (requests, photo) == ("3", "/a%20b.jpg")
    # Counts fade every second, so an earlier request may weigh a little less than a later one.
    assert 73 < float(share.rstrip("%")) <= 75
    assert "--limit" in ask(node, "top", "--limit", "many", status=2)

    good = node.ini.read_text()
    node.reload({"cache.policy": "none"})
    node.ini.write_text(good)
    assert "reload was refused" in ask(node, "stats", status=1)


def test_stats_of_a_store_count_its_photos_and_report_a_lost_database(running, make_daemon,
                                                                      tmp_path):
    if not Postgres.programs:
        pytest.skip("PostgreSQL is not installed")
    postgres = running(Postgres()).start()
    settings = {"store.database": postgres.url, "store.replicas": 1, "store.lease": "1s"}
    store = make_daemon(store_settings(tmp_path / "store", settings)).start()
    store.get(upload(store, draw(64, 48)))
    store.wait_for_metric("store_needles", 1)
    text = ask(store, "stats")
    assert "1 read, 1 uploaded, 0 deleted" in text and "takes uploads" in text

    postgres.halt()
    wait_until(lambda: store.metric("store_directory_up") == 0, "the store to miss its database")
    assert "database does not answer" in ask(store, "stats", status=1)


def test_explain_knows_that_a_store_caches_only_sizes(make_daemon, tmp_path):
    store = make_daemon(store_settings(tmp_path / "store")).start()
    path = upload(store, draw(64, 48))
    assert "from its volumes" in ask(store, "explain", path)
    assert ask(store, "explain", f"{path}?w=10", "--json")["outcome"] == "MISS"


def test_show_reads_flash_and_counts_no_hit(backend, start_origin):
    backend["/a.jpg"] = draw(400, 300)
    node = start_origin(backend.url)
    sizes = [len(node.get(target).body) for target in ("/a.jpg", "/a.jpg?w=100&fm=webp")]
    node.restart()
    for path in node.cache_dir.iterdir():
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    original, small = ask(node, "show", f"{node.url}/a.jpg?w=7", "--json")["variants"]
    assert [original["bytes"], small["bytes"]] == sizes
    assert (small["width"], small["height"], small["type"]) == (100, 75, "image/webp")
    assert small["on_flash"] and small["fresh"] and not small["in_memory"]
    assert "100x75" in ask(node, "show", "a.jpg")
    assert node.metric("cache_hits_total") == 0
    assert "/b.jpg is not cached" in ask(node, "show", "/b.jpg", status=1)


def test_explain_foretells_the_outcome_the_parent_and_the_server(backend, start_origin, start_edge):
    backend["/a.jpg"] = draw(1200, 900)
    origins = [start_origin(backend.url) for _ in range(2)]
    edge = start_edge(origins)
    sources = []
    for target in ("/a.jpg?w=900", "/a.jpg?w=900", "/a.jpg?w=800", "/a.jpg?w=550", "/a.jpg?w=99",
                   "/a.jpg?w=99&v=2"):
        report = ask(edge, "explain", target, "--json")
        assert report["outcome"] == edge.get(target).outcome, target
        sources.append(report["source"] and report["source"]["width"])
    assert sources == [None, 900, None, 900, 800, None]

    asked, = [origin for origin in origins if origin.metric("requests_total")]
    assert str(asked.port) in report["route"]["servers"][0]["server"]
    assert "webp" in ask(edge, "explain", "/a.jpg?fm=auto", "--accept", "image/webp")
    assert "w must" in ask(edge, "explain", "/a.jpg?w=wide", status=1)


def test_explain_knows_of_expiry(backend, start_origin):
    headers = {"Cache-Control": "max-age=0, must-revalidate", "ETag": '"1"'}
    backend["/a.jpg"] = lambda request: (
        Response(status=304, headers=headers) if request.headers["If-None-Match"]
        else Response(draw(64, 48), headers=headers))
    node = start_origin(backend.url)
    node.get("/a.jpg")
    report = ask(node, "explain", "/a.jpg", "--json")
    assert report["outcome"] == node.get("/a.jpg").outcome == "REVALIDATED"


def test_explain_names_a_refusal_and_signs_nothing(make_daemon, backend):
    key = "k" * 32
    edge = make_daemon({"server.role": "edge", "upstream origin.servers": backend.url,
                        "signing.keys": key}).start()
    report = ask(edge, "explain", "/a.jpg?w=5", "--json", status=1)
    assert report["refusal"]["status"] == edge.get("/a.jpg?w=5").status == 403
    signature = run_ctl("sign", "--config", edge.ini, "/a.jpg?w=5").stdout.split("s=")[1].strip()
    assert signature not in json.dumps(report)


def test_exit_codes_tell_a_missing_daemon_from_a_bad_command_line():
    result = run_ctl("stats", "--admin", f"127.0.0.1:{reserve_port()}")
    assert result.returncode == 1 and "no answer" in result.stderr
    assert run_ctl("show").returncode == run_ctl("stats", "extra").returncode == 2


def test_a_purge_that_would_do_something_else_says_so(backend, start_origin):
    backend["/ann/a.jpg"] = draw(40, 30)
    node = start_origin(backend.url)
    node.get("/ann/a.jpg")
    assert "--prefix is empty" in ask(node, "purge", "--prefix", "", status=2)
    assert "see --prefix" in ask(node, "purge", "/ann/*")
    assert node.admin("/purge?tag=a&tag=b", method="POST").status == 400
    assert node.get("/ann/a.jpg").outcome == "HIT"
