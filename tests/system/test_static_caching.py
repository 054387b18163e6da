"""photocachectl plan and warm."""
import json
import signal
import subprocess

import pytest

from harness import BUILD, Response, draw, run_ctl

COSTS = ["--resize-cost", "4,3,20"]
LOG = "".join(f'::1 - - [10/Oct/2026:13:55:36 +0000] "GET {target} HTTP/1.1" 200 {size} "-" "-"\n'
              for turn in range(30)
              for target, size in [("/a.jpg?w=100", 4000), ("/a.jpg?w=400", 5000),
                                   (f"/once-{turn}.jpg?w=100", 5000)])


def plan(*arguments):
    result = run_ctl("plan", "-", *arguments, "--json", input=LOG)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def warm(daemon, path, *arguments):
    return run_ctl("warm", path, "--admin", daemon.admin_url, "--rate", 1000, "--json", *arguments)


def write_list(path, targets):
    path.write_text("".join(f"{target}\n" for target in targets))
    return path


def outcomes(daemon, targets):
    return {daemon.get(target).outcome for target in targets}


@pytest.fixture
def photos(backend):
    """`photos(name, count)` puts originals of 100 KB on the backend, and gives their paths."""
    def add(name, count):
        paths = [f"/{name}-{number}.jpg" for number in range(count)]
        for path in paths:
            backend[path] = draw(64, 48).ljust(100_000, b"\0")
        return paths
    return add


def test_the_five_methods_are_compared():
    report = plan("--size", 5000, *COSTS)
    results = {result["method"]: result for result in report["results"]}
    assert list(results) == ["lr", "mr", "mrpb", "lgpb", "lgpb-fa"]
    assert (report["train_requests"], report["test_requests"]) == (60, 30)
    assert results["mrpb"]["logical_hit"] == 0
    assert results["lgpb"]["logical_hit"] == pytest.approx(1 / 3)
    assert results["lgpb"]["mean_ms"] < results["mrpb"]["mean_ms"]
    assert (results["mrpb"]["backend_bytes"], results["lgpb"]["backend_bytes"]) == (100000, 50000)


def test_the_backend_is_described_by_options():
    results = plan("--size", 1, "--latency", "1s", "--bandwidth", 1000, "--backend-read", "0",
                   *COSTS)["results"]
    assert results[0]["p99_ms"] == pytest.approx(2 * 1000 + 5000, rel=0.002)


def test_resize_costs_are_measured_unless_given():
    base, per_parent, per_result = plan("--size", 5000)["resize_cost"]
    assert base + per_parent > 0 and per_result > 0


def test_static_plus_dynamic_stands_beside_dynamic_alone():
    *_, both, alone = plan("--size", 5000, "--dynamic", "2M", *COSTS)["results"]
    assert (both["method"], both["bytes"], both["dynamic_size"]) == ("lgpb-fa+s4lru", 5000, 2**21)
    assert (alone["method"], alone["bytes"], alone["dynamic_size"]) == ("s4lru", 0, 2**21 + 5000)
    assert both["physical_hit"] == alone["physical_hit"] == pytest.approx(2 / 3)


def test_a_plan_is_loaded_with_one_fetch_and_whatever_admission_says(backend, start_origin,
                                                                     tmp_path):
    backend["/a.jpg"] = draw(800, 600)
    plan("--size", 9000, "--output", tmp_path / "plan", *COSTS)
    daemon = start_origin(backend.url, {"cache.admission": "second-hit"})
    result = warm(daemon, tmp_path / "plan")
    assert (result.returncode, json.loads(result.stdout)["loaded"]) == (0, 2), result.stderr
    daemon.restart()
    assert outcomes(daemon, ["/a.jpg?w=100", "/a.jpg?w=400"]) == {"HIT"}
    assert len(backend.requests) == 1


def test_a_failed_run_resumes_at_the_failure(backend, photos, start_origin, tmp_path):
    paths = photos("p", 4)
    picture, backend[paths[2]] = backend.routes[paths[2]], Response(b"", 500)
    daemon = start_origin(backend.url)
    listed = write_list(tmp_path / "list", ["/missing.jpg", *paths])
    first = warm(daemon, listed)
    assert first.returncode == 1 and paths[2] in first.stderr
    counts = json.loads(first.stdout)
    assert (counts["loaded"], counts["missing"], counts["failed"]) == (3, 1, 1)
    backend[paths[2]] = picture
    second = json.loads(warm(daemon, listed).stdout)
    assert (second["resumed_at"], second["loaded"], second["complete"]) == (3, 2, True)
    assert not (tmp_path / "list.progress").exists()


def test_a_slow_run_can_be_interrupted_and_resumed(backend, photos, start_origin, tmp_path):
    daemon = start_origin(backend.url)
    listed = write_list(tmp_path / "list", photos("p", 5))
    with subprocess.Popen([BUILD / "photocachectl", "warm", listed, "--admin", daemon.admin_url,
                           "--rate", "0.01", "--jobs", "1"]) as process:
        backend.wait_for_requests(1)
        process.send_signal(signal.SIGINT)
    assert (process.returncode, len(backend.requests)) == (1, 1)
    assert json.loads(warm(daemon, listed).stdout)["resumed_at"] == 1
    assert len(backend.requests) == 5


def test_another_file_is_not_taken_for_the_state(backend, photos, start_origin, tmp_path):
    listed = write_list(tmp_path / "list", photos("p", 1))
    result = warm(start_origin(backend.url), listed, "--state", listed)
    assert result.returncode == 2 and listed.read_text() == "/p-0.jpg\n"


def test_pins_outlast_traffic_and_restarts_until_the_next_plan(backend, photos, start_origin,
                                                               tmp_path):
    def flood(name):
        assert outcomes(daemon, photos(name, 120)) == {"MISS"}
        daemon.restart()

    daemon = start_origin(backend.url, {"cache.size": "8M", "cache.policy": "fifo"})
    old, new = photos("old", 5), photos("new", 5)
    assert json.loads(warm(daemon, write_list(tmp_path / "old", old), "--pin").stdout)["complete"]
    daemon.restart()
    flood("first")
    assert outcomes(daemon, old) == {"HIT"}

    backend["/broken.jpg"] = Response(b"", 500)
    assert warm(daemon, write_list(tmp_path / "bad", ["/broken.jpg"]), "--pin").returncode == 1
    flood("second")
    assert outcomes(daemon, old) == {"HIT"}

    assert warm(daemon, write_list(tmp_path / "new", new), "--pin").returncode == 0
    flood("third")
    assert (outcomes(daemon, new), outcomes(daemon, old)) == ({"HIT"}, {"MISS"})
    assert daemon.purge(new[0]).status == 200
    assert outcomes(daemon, new[:1]) == {"MISS"}


def test_what_exceeds_the_pinned_share_is_reported(backend, photos, start_origin, tmp_path):
    daemon = start_origin(backend.url, {"cache.size": "8M", "cache.pinned_share": 0.05})
    result = warm(daemon, write_list(tmp_path / "list", photos("p", 8)), "--pin")
    assert 4 <= json.loads(result.stdout)["unpinned"] <= 5 and "pinned_share" in result.stderr


def test_a_new_plan_fits_although_the_old_one_fills_the_share(backend, photos, start_origin,
                                                              tmp_path):
    daemon = start_origin(backend.url, {"cache.size": "8M", "cache.pinned_share": 0.1})
    for name in ("old", "new"):
        result = warm(daemon, write_list(tmp_path / name, photos(name, 7)), "--pin")
        assert json.loads(result.stdout)["unpinned"] == 0


def test_warming_what_is_too_large_to_keep_says_so(backend, start_origin):
    backend["/a.jpg"] = draw(64, 48) + bytes(2 << 20)
    origin = start_origin(backend.url, {"cache.max_object": "1M"})
    reply = origin.admin("/warm", method="POST", body=b"/a.jpg")
    assert reply.status == 422 and "cache.max_object" in reply.json()["error"]


def test_a_forbidden_photo_is_one_failure(backend, photos, start_origin, tmp_path):
    backend["/secret.jpg"] = Response(b"", 403)
    listed = write_list(tmp_path / "list", ["/secret.jpg", *photos("p", 2)])
    result = warm(start_origin(backend.url), listed, "--allow-failures")
    counts = json.loads(result.stdout)
    assert (result.returncode, counts["loaded"], counts["failed"]) == (0, 2, 1)


def test_a_plan_that_loads_nothing_releases_nothing(backend, photos, start_origin, tmp_path):
    daemon = start_origin(backend.url)
    assert warm(daemon, write_list(tmp_path / "good", photos("p", 2)), "--pin").returncode == 0
    backend["/broken.jpg"] = Response(b"", 500)
    listed = write_list(tmp_path / "bad", ["/missing.jpg", "/broken.jpg"])
    for _ in range(2):
        result = warm(daemon, listed, "--pin", "--allow-failures")
        assert result.returncode == 1 and "old plan stays" in result.stderr
    daemon.restart()
    assert daemon.metric("cache_pinned_objects") == 2


def test_a_plan_names_a_signed_variant_once_and_unsigned(tmp_path):
    log = "key,size\n" + "".join(f"/a.jpg?w=100&expires={time}&s=REDACTED,500\n"
                                 for time in range(9))
    result = run_ctl("plan", "-", "--size", "1M", *COSTS, "--output", tmp_path / "plan", input=log)
    assert result.returncode == 0, result.stderr
    lines = (tmp_path / "plan").read_text().splitlines()
    assert [line.split()[0] for line in lines if line[0] != "#"] == ["/a.jpg?w=100"]
