"""The flash store as an operator meets it: its file, damage to it, a full disk, and its tools."""
import json
import random
import resource
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Response, run_ctl, run_daemon, wait_until

PATHS = [f"/album/{number}.bin" for number in range(20)]


def body_of(path):
    return random.Random(path).randbytes(50_000)


@pytest.fixture
def daemon(backend, make_daemon):
    for path in PATHS:
        backend[path] = Response(body_of(path), headers={"Cache-Control": "max-age=86400",
                                                         "Cache-Tag": "summer"})
    return make_daemon({"upstream backend.servers": backend.url, "upstream backend.mode": "proxy",
                        "cache.size": "8M"})


def outcomes(daemon):
    replies = [daemon.get(path) for path in PATHS]
    assert [reply.body for reply in replies] == [body_of(path) for path in PATHS]
    return [reply.outcome for reply in replies]


@pytest.fixture
def store(daemon):
    """The file of a stopped daemon that holds every path."""
    outcomes(daemon.start())
    daemon.stop()
    return daemon.cache_dir / "store"


def flip_a_bit_of(store, path):
    contents = bytearray(store.read_bytes())
    body = body_of(path)
    # One of two stretches lies whole in a block.
    contents[max(contents.find(body[:32]), contents.find(body[32:64]))] ^= 1
    store.write_bytes(contents)


def test_a_quiet_cache_survives_a_kill(daemon):
    daemon.settings["cache.flush_interval"] = "100ms"
    outcomes(daemon.start())
    daemon.wait_for_metric("cache_objects", len(PATHS), place="flash")
    wait_until(lambda: daemon.metric("cache_memory_bytes", use="writes") == 0, "the flush")
    daemon.kill()
    assert set(outcomes(daemon.start())) == {"HIT"}


def test_a_flipped_bit_is_found_by_verify_and_is_a_counted_miss(daemon, store):
    assert run_ctl("verify", daemon.cache_dir).returncode == 0
    flip_a_bit_of(store, PATHS[3])
    result = run_ctl("verify", "--config", daemon.ini)
    assert result.returncode == 1 and result.stdout.count("DAMAGED") == 1
    assert "damaged in 1 place" in result.stderr

    assert outcomes(daemon.start()) == ["MISS" if path == PATHS[3] else "HIT" for path in PATHS]
    assert daemon.metric("cache_damaged_reads_total") == 1
    daemon.stop()
    assert run_ctl("verify", store).returncode == 0


def test_inspect_lists_what_is_cached(daemon, store):
    report = json.loads(run_ctl("inspect", daemon.cache_dir, "--json").stdout)
    assert report["format"] == 1 and report["objects"] == len(PATHS)
    assert sorted(item["photo"].rpartition("/album/")[2] for item in report["items"]) == sorted(
        path.removeprefix("/album/") for path in PATHS)
    assert all(item["tags"] == ["summer"] and item["size"] > 50_000 for item in report["items"])

    assert run_ctl("inspect", store, "--match", "/album/1").stdout.count(".bin") == 11
    summary = run_ctl("inspect", store, "--summary").stdout
    assert "objects    20," in summary and ".bin" not in summary


def test_the_tools_say_why_they_cannot_read(daemon, tmp_path):
    (tmp_path / "notes").write_text("not a store")
    daemon.start()
    for arguments, status, words in [([], 2, "name either"),
                                     ([tmp_path], 1, "No such file"),
                                     ([tmp_path / "notes"], 1, "not a photocached store"),
                                     ([daemon.cache_dir], 1, "in use")]:
        result = run_ctl("inspect", *arguments)
        assert result.returncode == status and words in result.stderr


def test_a_second_daemon_and_a_foreign_file_are_refused(daemon, make_daemon):
    daemon.start()
    second = make_daemon({"upstream backend.servers": daemon.url, "cache.dir": daemon.cache_dir})
    second.write_ini()
    result = run_daemon("-c", second.ini)
    assert result.returncode == 1 and "in use by another" in result.stderr

    daemon.stop()
    (daemon.cache_dir / "store").write_text("a thesis")
    result = run_daemon("-c", second.ini)
    assert result.returncode == 1 and "cache.overwrite" in result.stderr
    assert (daemon.cache_dir / "store").read_text() == "a thesis"


def test_a_new_size_and_policy_keep_what_fits(daemon, store):
    for size, policy in [(64, "gdsf"), (2, "lru")]:
        daemon.restart({"cache.size": f"{size}M", "cache.policy": policy})
        assert set(outcomes(daemon)) == {"HIT"}
        assert store.stat().st_size == size << 20


@pytest.mark.parametrize("before, after", [(128, 2), (2, 128)])
def test_a_size_that_needs_other_blocks_keeps_what_fits_and_no_more(daemon, before, after):
    daemon.settings["cache.size"] = f"{before}M"
    outcomes(daemon.start())
    assert daemon.purge(PATHS[0]).status == 200
    daemon.restart({"cache.size": f"{after}M"})
    assert "rewriting" in daemon.log
    assert outcomes(daemon) == ["MISS"] + ["HIT"] * (len(PATHS) - 1)
    assert (daemon.cache_dir / "store").stat().st_size == after << 20
    daemon.stop()
    assert run_ctl("verify", daemon.cache_dir).returncode == 0


def test_a_burst_of_large_misses_outlives_a_restart(backend, daemon):
    paths = [f"/large/{number}.bin" for number in range(16)]
    body = random.Random(1).randbytes(3 << 20)
    for path in paths:
        backend[path] = Response(body, headers={"Cache-Control": "max-age=86400"})
    daemon.settings.update({"cache.size": "64M", "cache.memory": None})
    with ThreadPoolExecutor(len(paths)) as clients:
        assert all(reply.body == body for reply in clients.map(daemon.start().get, paths))
    daemon.restart()
    assert [daemon.get(path).outcome for path in paths] == ["HIT"] * len(paths)


def test_with_a_full_disk_it_goes_on_serving_and_says_so_once(daemon):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))
    daemon.start(preexec_fn=limit_files)
    outcomes(daemon)
    daemon.wait_for_metric("cache_flash_failing", 1)
    assert set(outcomes(daemon)) == {"HIT"}
    assert daemon.log.count("flash store is failing") == 1


def test_only_the_newest_writes_stay_in_the_page_cache(backend, daemon):
    def resident():
        return int(subprocess.check_output(["fincore", "-nbo", "RES", daemon.cache_dir / "store"]))

    # Only pages that have reached the disk can leave, and a purge waits for that.
    def fetch_and_sync(paths):
        for path in paths:
            backend[path] = Response(body_of(path), headers={"Cache-Control": "max-age=86400"})
            assert daemon.get(path).outcome == "MISS"
        assert daemon.purge("/nothing").status == 200

    daemon.settings.update({"cache.size": "64M", "cache.memory": "4M",
                            "cache.page_cache_writes": "2M"})
    daemon.start()
    if subprocess.check_output(["stat", "-fc", "%T", daemon.cache_dir], text=True) == "tmpfs\n":
        pytest.skip("the page cache is all that tmpfs has")
    paths = [f"/{number}.bin" for number in range(400)]
    for first in range(0, len(paths), 10):
        fetch_and_sync(paths[first:first + 10])
    assert 1 << 20 < resident() < 6 << 20
    for path in paths:
        reply = daemon.get(path)
        assert (reply.outcome, reply.body) == ("HIT", body_of(path))
    assert resident() > 15 << 20
