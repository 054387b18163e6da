"""Three stores on PostgreSQL with two replicas."""
import os
import random
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException
from urllib.parse import urlsplit

import pytest

from harness import BUILD, draw, wait_until
from harness.postgres import Postgres
from stores import (ctl, damage, damage_header, delete, export, photo, post_form, settled,
                    store_settings, upload, volume_file, volumes)

# For the tests that wait for a lease to end. On a busy machine any read may then give 503.
SHORT_LEASE = {"store.lease": "1s"}


@pytest.fixture
def postgres(running):
    if not Postgres.programs:
        pytest.skip("PostgreSQL is not installed")
    return running(Postgres()).start()


@pytest.fixture
def make_stores(postgres, make_daemon, tmp_path):
    def make(settings=None):
        common = {"store.database": postgres.url, "store.lease": "20s", "admin.token": "secret",
                  "server.threads": 1, **(settings or {})}
        return [make_daemon(store_settings(tmp_path / name / "store", common), name)
                for name in ("a", "b", "c")]
    return make


def start(stores):
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda store: store.start(), stores))


def holders(stores, path):
    return [store for store in stores if volume_file(store, path).exists()]


def change(store, path, method, body=None):
    return wait_until(lambda: (reply := store.admin(path, method=method, body=body)).status != 503
                      and reply, f"{method} {path}")


def test_behind_an_origin_and_an_edge(make_stores, make_daemon, start_edge):
    stores = make_stores({"store.sizes": "400", "store.direct_share": 0.5})
    servers = " ".join(f"{store.name}={store.url}" for store in stores)
    origin = make_daemon({"upstream store.servers": servers, "upstream store.kind": "store"})
    edge = start_edge([origin.start()], {"upstream origin.admin_servers": None})
    for store in stores:
        store.settings.update({"store.caches": f"{origin.admin_url} {edge.admin_url}",
                               "store.edge_url": edge.url, "store.origin_url": origin.url})
    start(stores)
    pictures = [photo() for _ in range(40)]
    uploads = [stores[0].admin("/photos", method="POST", body=each).json() for each in pictures]
    urls = [urlsplit(each["url"]) for each in uploads]
    assert {url.port for url in urls} == {edge.port, origin.port}
    assert {store for each in uploads for store in holders(stores, each["path"])} == set(stores)
    for each, picture in zip(uploads, pictures):
        assert [picture in volume_file(store, each["path"]).read_bytes()
                for store in holders(stores, each["path"])] == [True, True]

    for tier in (edge, origin):
        path, url = next((each["path"], url.path) for each, url in zip(uploads, urls)
                         if url.port == tier.port)
        assert edge.get(path).body == tier.get(url).body
        assert change(stores[1], path, "PUT", draw(800, 600)).json()["purged"]
        assert edge.get(f"{path}?w=200").picture().size == (200, 150)
        assert tier.get(url).body == draw(800, 600)
        assert change(stores[2], path, "DELETE").json()["purged"]
        assert {edge.get(f"{path}?w=200").status, tier.get(url).status} == {404}

    stores[0].kill()
    for each, picture in list(zip(uploads, pictures))[-15:]:
        wait_until(lambda: edge.get(each["path"]).body == picture, "a replica to answer")
    assert holders(stores, upload(stores[1], photo())) == stores[1:]


def test_a_replica_that_missed_a_delete_does_not_serve_it(make_stores, postgres):
    stores = start(make_stores(SHORT_LEASE))
    kept, frozen_out, killed_out = (each["path"] for each in
                                    post_form(stores[0], [photo()] * 3).json()["photos"])
    first, second = holders(stores, kept)
    first.signal(signal.SIGSTOP)
    assert change(second, frozen_out, "DELETE").status == 200
    first.signal(signal.SIGCONT)
    assert settled(first, frozen_out).status == 404

    first.kill()
    assert change(second, killed_out, "DELETE").status == 200
    old = settled(second, kept).body
    assert second.admin(kept, method="PUT", body=photo()).status == 503
    postgres.halt()
    second.kill()
    # Alone, it cannot know what it has missed.
    assert first.start().get(killed_out).status == 503
    second.start()
    assert settled(first, killed_out).status == 404
    second.kill()
    postgres.start()
    assert settled(first, kept).body == old
    wait_until(lambda: postgres.ask(f"SELECT * FROM debts WHERE machine = '{first.name}'") == "",
               "its debts to be paid")


def test_reads_go_on_while_the_database_is_down(make_stores, postgres):
    stores = start(make_stores(SHORT_LEASE))
    kept = {upload(store, picture): picture for store in stores for picture in [photo(), photo()]}
    postgres.halt()
    stores[0].restart()
    path = next(iter(kept))
    assert "directory" in stores[1].admin("/photos", method="POST", body=photo()).text
    assert delete(stores[1], path).status == 503
    stores[1].restart()
    stores[2].restart()
    for store in stores:
        assert {path: settled(store, path).body for path in kept} == kept
    postgres.start()
    assert change(stores[1], path, "DELETE").status == 200


def test_a_wiped_machine_is_rebuilt_while_reads_go_on(make_stores, tmp_path):
    stores = start(make_stores({"store.volume_size": "256K"}))
    kept = {}
    for _ in range(12):
        pictures = [photo(5000) for _ in range(25)]
        paths = [each["path"] for each in post_form(stores[0], pictures).json()["photos"]]
        kept.update(zip(paths, pictures))
    wiped, *others = stores
    replaced, deleted = [path for path in kept if wiped in holders(stores, path)][:2]
    kept[replaced] = photo()
    change(wiped, replaced, "PUT", kept[replaced])
    change(wiped, deleted, "DELETE")
    del kept[deleted]
    held = {path: picture for path, picture in kept.items() if wiped in holders(stores, path)}
    wiped.kill()
    shutil.rmtree(wiped.settings["store.dir"])

    with ThreadPoolExecutor() as pool:
        syncing = pool.submit(lambda: ctl(wiped.start(), "sync"))
        for path in sorted(held) * 20:
            assert others[0].get(path).body == held[path]
            if syncing.done():
                break
        assert syncing.result().returncode == 0, syncing.result().stderr
    assert {volume.get("state", "serving") for volume in volumes(wiped)} == {"serving"}
    assert export(wiped, tmp_path / "out") == kept
    for store in others:
        store.kill()
    assert {path: settled(wiped, path).body for path in held} == held
    assert wiped.get(deleted).status == 404


def test_reads_and_the_scrub_repair_from_a_replica(make_stores):
    stores = start(make_stores())
    pictures = [photo(), photo()]
    read, unread = (each["path"] for each in post_form(stores[0], pictures).json()["photos"])
    store, other = holders(stores, read)
    damage(store, read, pictures[0])
    damage(store, unread, pictures[1])
    assert settled(store, read).body == pictures[0]
    store.restart({"store.scrub_interval": "100ms"})
    store.wait_for_metric("store_repairs_total", 1)
    other.kill()
    assert [settled(store, path).body for path in (read, unread)] == pictures


def test_a_damaged_header_on_one_replica_does_not_stop_a_replacement(make_stores):
    stores = start(make_stores())
    old, new = photo(), photo()
    path = upload(stores[0], old)
    store, _ = holders(stores, path)
    damage_header(store, path, old)
    wrong = path[:-1] + ("0" if path[-1] != "0" else "1")
    assert change(store, wrong, "DELETE").status == 404
    assert change(store, path, "PUT", new).status == 200
    assert settled(store, path).body == new


def test_a_photo_whose_header_is_lost_on_every_replica_can_be_replaced_or_deleted(make_stores):
    stores = start(make_stores())
    pictures = [photo(), photo()]
    replaced, deleted = paths = [upload(stores[0], picture) for picture in pictures]
    for path, picture in zip(paths, pictures):
        for store in holders(stores, path):
            damage_header(store, path, picture)
    assert change(stores[0], replaced, "PUT", pictures[1]).status == 200
    assert change(stores[0], deleted, "DELETE").status == 200
    for store in stores:
        assert settled(store, replaced).body == pictures[1]
        assert settled(store, deleted).status == 404


def test_a_volume_that_would_not_open_serves_once_it_is_mended(make_stores):
    stores = start(make_stores())
    path = upload(stores[0], photo())
    store, other = holders(stores, path)
    other.stop()
    store.stop()
    file = volume_file(store, path)
    whole = file.read_bytes()
    file.write_bytes(b"")
    store.start().wait_for_log("move it away")
    store.stop()
    file.write_bytes(whole)
    assert settled(store.start(), path).status == 200


def test_one_machine_grows_into_several(make_stores, postgres):
    first, second, _ = make_stores()
    first.settings["store.database"] = None
    picture = photo()
    kept, deleted = upload(first.start(), picture), upload(first, photo())
    delete(first, deleted)
    first.restart({"store.database": postgres.url})
    assert settled(second.start(), kept).body == picture

    volume = kept.split("/")[2]
    postgres.ask(f"INSERT INTO replicas VALUES (x'{volume}'::bigint, 'b')")
    assert ctl(second, "sync").returncode == 0
    assert [each["state"] for each in volumes(second)] == ["serving"]
    added = upload(first, picture)
    assert added.startswith(f"/photos/{volume}/2-")
    first.kill()
    assert [settled(second, path).status for path in (kept, deleted, added)] == [200, 404, 200]


def test_growing_into_a_database_that_is_missing_names_the_cause(make_stores, postgres):
    store = make_stores({"store.database": None})[0].start()
    path = upload(store, photo())
    store.restart({"store.database": postgres.url.removesuffix("postgres") + "later"})
    assert store.get(path).status == 503
    store.wait_for_log('cannot serve a photo: .*"later" does not exist')
    store.wait_for_log('nothing can be read or changed .*store.database.*"later" does not exist')
    assert "reads go on" not in store.log and "peer_url" not in store.log
    postgres.ask("CREATE DATABASE later")
    assert settled(store, path).status == 200


@pytest.mark.parametrize("rule", [{"signing.keys": "inner"}, {"pictures.originals": "refuse"}])
def test_a_machine_with_rules_passes_on_an_origins_reads(make_stores, start_origin, rule):
    stores = start(make_stores({"store.sizes": "400", **rule}))
    path = upload(stores[0], draw(800, 600))
    other, = set(stores) - set(holders(stores, path))
    origin = start_origin(other.url, {"upstream backend.kind": "store",
                                      "upstream backend.signing_key": "inner"})
    assert origin.get(f"{path}?w=100").picture().width == 100
    assert origin.get(f"{path}?w=400").outcome == "HIT"
    assert origin.get(f"{path}?w=700").picture().width == 700


def test_a_lost_database_is_told_of_the_replicas_that_are_down(make_stores, postgres):
    stores = start(make_stores(SHORT_LEASE))
    kept, deleted = (each["path"] for each in post_form(stores[0], [photo()] * 2).json()["photos"])
    first, second = holders(stores, kept)
    for store in stores:
        store.stop()
    postgres.ask("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    assert change(first.start(), deleted, "DELETE").status == 200
    first.kill()
    assert settled(second.start(), deleted).status == 404
    assert settled(second, kept).status == 200


def test_a_failed_upload_leaves_nothing_visible(make_stores, tmp_path):
    first, second, _ = make_stores()
    start([first, second])
    picture = photo()
    path = upload(first, picture)
    second.kill()
    assert first.admin("/photos", method="POST", body=photo()).status == 503
    second.start()
    for store in (first, second):
        settled(store, path)
        assert export(store, tmp_path / f"from-{store.name}") == {path: picture}


class Disk:
    """A store's volumes on the simulated disk of power_cut.c."""

    def __init__(self, store):
        self.store = store
        self.folder = store.settings["store.dir"] / "volumes"
        self.platter = store.folder / "platter"
        self.platter.mkdir()
        self.folder.mkdir(parents=True)
        (self.platter / "names").touch()

    def start(self):
        options = os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
        self.store.start(env={**os.environ, "LD_PRELOAD": str(BUILD / "tests/power-cut.so"),
                              "POWER_CUT_FOLDER": str(self.folder.resolve()),
                              "POWER_CUT_PLATTER": str(self.platter), "ASAN_OPTIONS": options})

    def drop_unsynced_writes(self):
        names = dict(line.split() for line in (self.platter / "names").read_text().splitlines())
        for file in self.folder.iterdir():
            file.unlink()
        for name, inode in names.items():
            saved, pinned = self.platter / inode, self.platter / f"{inode}.pin"
            pinned.write_bytes(saved.read_bytes() if saved.exists() else b"")
            os.link(pinned, self.folder / name)


def test_a_machine_that_cannot_write_takes_no_uploads_until_it_can(make_stores, postgres):
    stores = make_stores(SHORT_LEASE)
    disk = Disk(stores[0])
    disk.start()
    start(stores[1:])

    def uploads_to_it():
        return disk.store in holders(stores, upload(stores[1], photo()))

    def is_marked_read_only():
        upload(stores[1], photo())
        return postgres.ask("SELECT name FROM machines WHERE writable = 0") == disk.store.name

    wait_until(uploads_to_it, "an upload to reach the disk")
    (disk.platter / "broken").touch()
    wait_until(is_marked_read_only, "the directory to hear of it")
    (disk.platter / "broken").unlink()
    wait_until(uploads_to_it, "uploads to reach the disk again")


def test_a_failed_replacement_leaves_a_debt_from_after_its_writes(make_stores, postgres):
    """The debt from before them may have been settled while they were under way."""
    first, second, _ = make_stores()
    disk = Disk(first)
    disk.start()
    path = upload(second.start(), photo())
    (disk.platter / "broken").touch()
    assert second.admin(path, method="PUT", body=photo()).status == 503
    assert postgres.ask(f"SELECT count(*) FROM debts WHERE machine = '{first.name}'") == "2"


class Client(threading.Thread):
    """Changes photos of its own, and keeps what each may be: its bytes, or None if deleted."""

    def __init__(self, stores, seed):
        super().__init__()
        self.stores, self.random = stores, random.Random(seed)
        self.possible = {}
        self.acknowledged = {"POST": 0, "PUT": 0, "DELETE": 0}
        self.is_ending = threading.Event()

    def send(self, method, target, body):
        try:
            return self.random.choice(self.stores).admin(target, method=method, body=body)
        except (OSError, HTTPException):
            return None

    def run(self):
        while not self.is_ending.wait(0.01):
            live = [path for path, states in self.possible.items() if None not in states]
            method = self.random.choice(["POST", "POST", "PUT", "DELETE"]) if live else "POST"
            path = "/photos" if method == "POST" else self.random.choice(live)
            body = None if method == "DELETE" else photo(self.random.randrange(8, 9000))
            reply = self.send(method, path, body)
            if reply and reply.status in (200, 201):
                self.possible[reply.json().get("path", path)] = [body]
                self.acknowledged[method] += 1
            elif method != "POST":
                self.possible[path].append(body)


@pytest.mark.long
def test_100_kills_and_power_cuts_lose_nothing_acknowledged(make_stores, postgres):
    stores = make_stores({"store.lease": "300ms", "store.compact_at": 0.01})
    disks = [Disk(store) for store in stores]
    clients = [Client(stores, seed) for seed in range(4)]
    chance = random.Random(1)
    compactions = 0

    def progress():
        return sum(sum(client.acknowledged.values()) for client in clients)

    with ThreadPoolExecutor() as pool:
        list(pool.map(Disk.start, disks))
        for client in clients:
            client.start()
        try:
            for round_number in range(40):
                goal = progress() + chance.randrange(3, 12)
                wait_until(lambda: progress() >= goal, "writes to go on")
                victims = chance.sample(disks, 2 if round_number % 4 < 2 else 3)
                compactions += victims[0].store.metric("store_compactions_total")
                for disk in victims:
                    disk.store.signal(signal.SIGKILL)
                for disk in victims:
                    disk.store.kill()
                    if round_number % 2:
                        disk.drop_unsynced_writes()
                list(pool.map(Disk.start, victims))
        finally:
            for client in clients:
                client.is_ending.set()
                client.join()

    assert compactions > 0
    assert all(sum(client.acknowledged[method] for client in clients) > 5
               for method in ("POST", "PUT", "DELETE"))
    wait_until(lambda: postgres.ask("SELECT * FROM debts") == "", "all debts to be paid")
    for client in clients:
        for path, states in client.possible.items():
            replies = [settled(store, path) for store in holders(stores, path)]
            found = [reply.body if reply.status != 404 else None for reply in replies]
            assert len(found) == 2 and found[0] == found[1] and found[0] in states, path


@pytest.mark.parametrize("harm", [damage, damage_header])
def test_a_photo_that_a_rebuilt_replica_lacks_is_an_error_until_replaced(harm, make_stores):
    a, b = stores = start(make_stores()[:2])
    pictures = [photo() for _ in range(2)]
    paths = [each["path"] for each in post_form(a, pictures).json()["photos"]]
    b.kill()
    harm(a, paths[1], pictures[1])
    shutil.rmtree(b.settings["store.dir"])
    b.start().wait_for_log("rebuilt volume")
    wait_until(lambda: volumes(b)[0]["state"] == "serving", "a lease")
    assert all(store.get(paths[1]).status >= 500 for store in stores)
    assert change(b, paths[1], "PUT", pictures[0]).status == 200
    assert [store.get(paths[1]).body for store in stores] == [pictures[0]] * 2


def test_a_restored_replica_alone_does_not_deny_a_later_photo(make_stores):
    a, b = start(make_stores()[:2])
    first = upload(a, photo())
    backups = {file: file.read_bytes() for file in volume_file(a, first).parent.glob("*.volume")}
    later = wait_until(lambda: volume_file(a, path := upload(a, photo())) in backups and path,
                       "a photo in a volume of the backup")
    for store in (a, b):
        store.kill()
    for file, contents in backups.items():
        file.write_bytes(contents)
        file.with_suffix(".index").unlink()
    a.start()
    wait_until(lambda: a.get(first).status == 200, "a lease")
    assert a.get(later).status == 503
    b.start()
    wait_until(lambda: a.get(later).status == 200, "the photo to return")


def test_deletes_that_wait_for_a_lease_hold_up_no_upload(make_stores):
    stores = start(make_stores({"store.lease": "1m"}))
    paths = [each["path"] for each in post_form(stores[0], [photo()] * 16).json()["photos"]]
    alive, dead = holders(stores, paths[0])
    dead.kill()
    with ThreadPoolExecutor(len(paths)) as pool:
        deletes = [pool.submit(delete, alive, path) for path in paths]
        try:
            wait_until(lambda: {alive.get(path).status for path in paths} == {404}, "tombstones")
            upload(alive, photo())
            assert not any(each.done() for each in deletes)
        finally:
            alive.kill()
