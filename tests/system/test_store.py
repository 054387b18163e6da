"""One machine in the store role, alone and behind caches."""
import shutil
import tarfile
from pathlib import Path

import pytest

from harness import draw, run_daemon, wait_until
from stores import (ctl, damage, damage_header, delete, export, photo, post_form, store_settings,
                    upload, volume_file, volumes)


@pytest.fixture
def start_store(make_daemon, tmp_path):
    return lambda settings=None: make_daemon(store_settings(tmp_path / "store", settings)).start()


def test_upload_replace_and_delete_outlast_a_kill(start_store):
    store = start_store()
    first, second, third = photo(), draw(40, 30, "PNG"), photo()
    replaced, deleted = upload(store, first), upload(store, third)
    reply = store.get(replaced)
    assert (reply.body, reply.headers["Content-Type"]) == (first, "image/jpeg")
    assert store.get(replaced, {"If-None-Match": reply.headers["ETag"]}).status == 304
    assert store.get(replaced, {"Range": "bytes=2-5"}).body == first[2:6]

    assert store.admin(replaced, method="PUT", body=second).status == 200
    assert delete(store, deleted).status == 200
    store.kill()
    store.start()
    assert store.get(replaced, {"If-None-Match": reply.headers["ETag"]}).body == second
    assert store.get(deleted).status == 404
    assert delete(store, deleted).status == 404
    assert store.admin(deleted, method="PUT", body=first).status == 404


def test_a_wrong_cookie_looks_like_a_missing_photo(start_store):
    store = start_store()
    path = upload(store, photo())
    wrong = path[:-1] + ("0" if path[-1] != "0" else "1")
    missing = [path.replace("/0-", "/7-"), "/photos/00000000/0-0000000000000000", "/photos/x"]
    seen = {(reply.status, reply.body, tuple(reply.headers.keys()))
            for reply in map(store.get, [wrong, *missing])}
    assert len(seen) == 1 and seen.pop()[0] == 404
    assert delete(store, wrong).status == 404
    assert store.get(path).status == 200


def test_writes_need_the_token_and_the_admin_listener(start_store):
    store = start_store({"admin.token": "secret"})
    path = upload(store, photo())
    volume = path.split("/")[2]
    for method, target in [("POST", "/photos"), ("PUT", path), ("DELETE", path),
                           ("POST", f"/volumes/{volume}/keys"),
                           ("POST", f"/replica/{volume}/append")]:
        assert store.admin(target, {"Authorization": "Bearer no"}, method, photo()).status == 401
        assert store.get(target, method=method, body=photo()).status == 405
    assert store.get(path).status == 200


def test_bad_uploads_are_refused_and_leave_nothing(start_store, tmp_path):
    store = start_store({"store.max_upload_size": "64K"})
    for body, status, words in [(b"", 415, "empty"), (b"<svg/>", 415, "not a JPEG"),
                                (draw(64, 64)[:-200], 400, "truncated"),
                                (photo(70000), 413, "store.max_upload_size"),
                                (b"--edge\r\nno end", 400, "form")]:
        reply = store.admin("/photos", method="POST", body=body)
        assert reply.status == status and words in reply.json()["error"]
    assert "picture 2" in post_form(store, [photo(), b"text"]).json()["error"]
    assert export(store, tmp_path / "out") == {}


def test_a_batch_takes_one_sync_and_a_read_one_disk_read(start_store):
    store = start_store({"store.lease": "1m"})
    upload(store, photo())
    pictures = [photo() for _ in range(40)]
    syncs = store.metric("store_syncs_total")
    paths = [each["path"] for each in post_form(store, pictures).json()["photos"]]
    assert store.metric("store_syncs_total") == syncs + 1
    reads = store.metric("store_disk_reads_total")
    assert [store.get(path).body for path in paths] == pictures
    # The health check reads a needle each second too.
    assert 40 <= store.metric("store_disk_reads_total") - reads < 60


def test_a_size_that_cannot_suit_is_not_read(start_store):
    store = start_store({"store.sizes": "800 300 w=160&h=160&fit=cover"})
    path = upload(store, draw(1600, 1200))
    for wanted, width in [("w=100", 300), ("h=300", 800), ("w=400&h=400", 800), ("h=900", 1600),
                          ("w=100&q=95", 1600)]:
        reads = store.metric("store_disk_reads_total")
        widths = {store.get(path, {"Photocached-Wanted": wanted}).picture().width
                  for _ in range(40)}
        assert widths == {width} and store.metric("store_disk_reads_total") - reads < 80, wanted


def test_a_store_resizes_on_its_own_listener(start_store):
    store = start_store({"cache.memory": None})
    path = upload(store, draw(800, 600))
    assert store.get(f"{path}?unknown=1").body == draw(800, 600)
    assert store.get(f"{path}?w=500").picture().size == (500, 375)
    store.admin(path, method="PUT", body=draw(800, 400))
    assert store.get(f"{path}?w=500").picture().size == (500, 250)
    delete(store, path)
    assert store.get(f"{path}?w=500").status == 404
    assert store.get(f"{path}?unknown=1").status == 404


def test_an_origin_gets_the_smallest_size_that_will_do(start_store, start_origin):
    store = start_store({"store.sizes": "800 300"})
    original = draw(1600, 1200)
    path = upload(store, original)
    for wanted, width in [("w=100", 300), ("w=300", 300), ("w=400", 800), ("w=700", 1600)]:
        assert store.get(path, {"Photocached-Wanted": wanted}).picture().width == width
    origin = start_origin(store.url, {"upstream backend.kind": "store"})
    assert origin.get(f"{path}?w=400").picture().size == (400, 300)
    assert origin.get(f"{path}?w=200").outcome == "RESIZED"
    assert origin.get(f"{path}?w=800").outcome == "HIT"
    assert origin.get(path).body == original


def test_a_purge_waits_for_a_cache_that_is_down(make_daemon, tmp_path):
    store = make_daemon(store_settings(tmp_path / "store", {"store.lease": "500ms"}))
    origin = make_daemon({"upstream store.servers": store.url, "upstream store.kind": "store",
                          "admin.token": "secret"}).start()
    store.settings.update({"store.caches": origin.admin_url, "store.push_to": origin.admin_url,
                           "store.cache_token": "secret"})
    path = upload(store.start(), photo())
    store.wait_for_metric("store_reads_total", 1)
    assert origin.get(path).status == 200 and store.metric("store_reads_total") == 1
    origin.stop()
    assert delete(store, path).json()["purged"] is False
    store.kill()
    assert origin.start().get(path).outcome == "HIT"
    store.start()
    wait_until(lambda: origin.get(path).status == 404, "the purge")


def test_a_push_warms_the_url_that_an_upload_returns(make_daemon, start_edge, tmp_path):
    store = make_daemon(store_settings(tmp_path / "store"))
    origin = make_daemon({"upstream files.servers": tmp_path, "upstream store.servers": store.url,
                          "upstream store.kind": "store"}).start()
    edge = start_edge([origin])
    # Pushes go in order, so the last one's warning says that the others are done.
    store.settings.update({"store.edge_url": edge.url,
                           "store.push_to": f"{edge.admin_url} {origin.admin_url} {edge.url}"})
    url = store.start().admin("/photos", method="POST", body=photo()).json()["url"]
    store.wait_for_log(f"cannot push an upload to {edge.url}: .*admin listener")
    assert edge.get(url.removeprefix(edge.url)).outcome == "HIT"
    assert store.log.count("cannot push") == 1


@pytest.mark.parametrize("listener, cause", [("admin_url", "401: check store.cache_token"),
                                             ("url", "405: is that an admin listener")])
def test_a_refused_purge_says_why(start_store, start_origin, backend, listener, cause):
    cache = getattr(start_origin(backend.url, {"admin.token": "secret"}), listener)
    store = start_store({"store.caches": cache, "store.lease": "500ms"})
    assert delete(store, upload(store, photo())).json()["purged"] is False
    store.wait_for_log(f"a purge of {cache} has to wait: it answered {cause}")
    store.wait_for_log(f"purges of {cache} have to wait: it answered {cause}")


def test_caching_only_direct_requests_for_writable_machines(start_store, start_origin, start_edge):
    store = start_store()
    direct, through_edge, settled = (upload(store, photo()) for _ in range(3))
    origin = start_origin(store.url, {"upstream backend.kind": "store",
                                      "upstream backend.only_direct": "yes",
                                      "upstream backend.only_writable": "yes"})
    assert start_edge([origin]).get(through_edge).status == 200
    assert origin.get(through_edge).outcome == "MISS"
    assert [origin.get(direct).outcome for _ in range(2)] == ["MISS", "HIT"]
    store.reload({"store.read_only": "yes"})
    assert "HIT" not in [origin.get(settled).outcome for _ in range(2)]
    assert "read_only" in store.admin("/photos", method="POST", body=photo()).json()["error"]


def test_a_full_disk_takes_deletes_but_no_uploads(start_store):
    store = start_store()
    path = upload(store, photo())
    store.restart({"store.min_free": "16T"})
    reply = store.admin("/photos", method="POST", body=photo())
    assert reply.status == 503 and "min_free" in reply.text
    assert delete(store, path).status == 200


def test_upload_compact_and_export_commands(start_store, tmp_path):
    store = start_store({"store.volume_size": "64K", "store.compact_at": 1})
    (tmp_path / "in/deeper").mkdir(parents=True)
    for number in range(150):
        (tmp_path / "in" / ("deeper" if number % 2 else "") / f"é {number}").write_bytes(photo())
    (tmp_path / "in/notes.txt").write_text("not a picture")
    (tmp_path / "in/cut.jpg").write_bytes(draw(64, 64)[:-200])
    result = ctl(store, "upload", tmp_path / "in")
    assert result.returncode == 1 and "cut.jpg: the picture is truncated" in result.stderr
    kept = {path: Path(name).read_bytes()
            for path, name in (line.split("\t") for line in result.stdout.splitlines())}
    assert len(kept) == 150 and len(volumes(store)) > 1

    path, picture = kept.popitem()
    delete(store, path)
    assert sum(volume["garbage_bytes"] for volume in volumes(store)) > len(picture)
    assert ctl(store, "compact").returncode == 0
    assert picture not in volume_file(store, path).read_bytes()
    assert export(store, tmp_path / "out") == kept
    assert "serving" in ctl(store, "volumes").stdout


def test_commands_say_when_a_daemon_is_no_store(start_origin, backend, tmp_path):
    origin = start_origin(backend.url)
    (tmp_path / "small.jpg").write_bytes(photo())
    (tmp_path / "large.jpg").write_bytes(photo(20 << 20))
    for command in [("upload", tmp_path / "small.jpg"), ("upload", tmp_path / "large.jpg"),
                    ("export", tmp_path / "out"), ("volumes",), ("compact", "00000001"), ("sync",)]:
        result = ctl(origin, *command)
        assert result.returncode == 1 and "is not a store" in result.stderr, command


def test_the_volumes_alone_are_a_whole_backup(start_store, tmp_path):
    store = start_store()
    kept = {upload(store, picture): picture for picture in (photo(), photo())}
    gone = upload(store, photo())
    delete(store, gone)
    (tmp_path / "restored/volumes").mkdir(parents=True)
    shutil.copy(volume_file(store, gone), tmp_path / "restored/volumes")
    store.restart({"store.dir": tmp_path / "restored", "server.name": "another"})
    picture = photo()
    kept[upload(store, picture)] = picture
    assert export(store, tmp_path / "out") == kept


def test_damage_is_reported_and_never_served(start_store, tmp_path):
    store = start_store()
    bad, good = photo(), photo()
    bad_path, good_path = upload(store, bad), upload(store, good)
    damage(store, bad_path, bad)
    assert store.get(bad_path).status == 500
    assert store.get(good_path).body == good
    assert "damaged" in ctl(store, "export", tmp_path / "out").stderr
    assert store.admin(bad_path, method="PUT", body=bad).status == 200
    assert store.get(bad_path).body == bad


def test_a_photo_whose_header_is_lost_can_be_replaced_or_deleted(start_store):
    store = start_store()
    pictures = [photo(), photo()]
    replaced, deleted = (upload(store, picture) for picture in pictures)
    damage_header(store, replaced, pictures[0])
    damage_header(store, deleted, pictures[1])
    assert store.admin(replaced, method="PUT", body=pictures[0]).status == 200
    assert delete(store, deleted).status == 200
    assert (store.get(replaced).body, store.get(deleted).status) == (pictures[0], 404)


def test_a_store_of_format_1_opens(start_store, tmp_path):
    """The archive has a store with a size, a replacement and a delete, and what it must serve."""
    with tarfile.open(Path(__file__).with_name("store-format-1.tar.gz")) as archive:
        archive.extractall(tmp_path)
    store = start_store()
    expected = {f"/photos/{file.parent.name}/{file.name}": file.read_bytes()
                for file in (tmp_path / "expected").glob("*/*")}
    assert len(expected) == 3 and "unfinished" not in store.log
    for path, picture in expected.items():
        if picture:
            assert store.get(path).body == picture
            assert store.get(path, {"Photocached-Wanted": "w=8"}).picture().width == 8
        else:
            assert store.get(path).status == 404
    assert upload(store, photo()).startswith(f"{path.rpartition('/')[0]}/3-")


def test_two_daemons_cannot_share_a_folder(start_store, make_daemon, tmp_path):
    start_store()
    second = make_daemon(store_settings(tmp_path / "store"))
    second.write_ini()
    assert "in use" in run_daemon("-c", second.ini).stderr


@pytest.mark.parametrize("settings, words", [
    ([], "needs a folder"),
    (["store.dir=x", "store.replicas=2"], "store.database"),
    (["store.dir=x", "store.sizes=wide"], "sizes"),
    (["store.dir=x", "store.database=db"], "connection string"),
    (["store.dir=x", "server.role=origin"], "role = store"),
])
def test_bad_settings_are_named(settings, words):
    flags = [word for setting in ["server.role=store", *settings] for word in ("--set", setting)]
    result = run_daemon("-t", *flags)
    assert result.returncode == 1 and words in result.stderr
