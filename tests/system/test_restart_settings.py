"""A reload leaves the settings that need a restart as they are, with all that follows from them."""
import socket

from harness import draw, reserve_port
from stores import store_settings, upload


def test_a_store_goes_on_resizing_from_its_running_address(make_daemon, tmp_path):
    store = make_daemon(store_settings(tmp_path / "volumes")).start()
    path = upload(store, draw(64, 48))
    store.reload({"server.listen": f"127.0.0.1:{reserve_port()}"})
    assert "need a restart: server.listen" in store.log
    assert store.get(f"{path}?w=10").status == 200


def test_an_edge_goes_on_asking_for_variants(backend, make_daemon):
    backend["/a.jpg"] = draw(64, 48)
    edge = make_daemon({"server.role": "edge", "upstream origin.servers": backend.url}).start()
    edge.reload({"server.role": "origin"})
    assert edge.get("/a.jpg?w=10").body == draw(64, 48)
    assert edge.admin("/stats").json()["role"] == "edge"


def test_the_largest_object_stays(backend, start_origin):
    backend["/a.jpg"] = draw(640, 480)
    origin = start_origin(backend.url)
    origin.reload({"cache.max_object": "1K"})
    assert [origin.get("/a.jpg").outcome for _ in range(2)] == ["MISS", "HIT"]


def test_the_default_name_keeps_the_running_port(backend, start_origin):
    origin = start_origin(backend.url, {"server.name": None})
    origin.reload({"server.listen": f"127.0.0.1:{reserve_port()}"})
    assert origin.admin("/stats").json()["name"] == f"{socket.gethostname()}:{origin.port}"


def test_each_reload_names_them_until_they_are_in_force(backend, start_origin):
    warning = "need a restart: server.threads, cache.size\n"
    origin = start_origin(backend.url)
    more_than_the_log_repeats = 12
    for _ in range(more_than_the_log_repeats):
        origin.reload({"cache.size": "128M", "server.threads": 1})
    assert origin.log.count(warning) == more_than_the_log_repeats
    origin.restart()
    origin.reload()
    assert "need a restart" not in origin.log


def test_a_file_that_the_restart_would_refuse_is_refused(backend, start_origin):
    origin = start_origin(backend.url)
    origin.reload({"server.user": "no-such-user"})
    assert origin.metric("configuration_accepted") == 0


def test_a_file_that_works_only_after_the_restart_is_refused(backend, start_origin, tmp_path):
    backend["/a.jpg"] = draw(64, 48)
    origin = start_origin(backend.url)
    origin.reload({**store_settings(tmp_path / "volumes"), "upstream backend.servers": None})
    assert origin.metric("configuration_accepted") == 0
    assert "need a restart: server.role" in origin.log
    assert origin.get("/a.jpg").status == 200
