"""photocachectl report on event logs."""
import json

import pytest

from harness import draw, run_ctl


def events(layer, outcomes, photo="a", **fields):
    return "".join(json.dumps({"time": 0, "node": f"{layer}-1", "layer": layer, "photo": photo,
                               "variant": "0", "outcome": outcome, "bytes": 100, **fields}) + "\n"
                   for outcome in outcomes.split())


def report(*arguments, **options):
    result = run_ctl("report", *arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def column(rows, field):
    return [row[field] for row in rows]


def test_layers_share_the_traffic(tmp_path):
    (tmp_path / "origin").write_text(events("origin", "RESIZED MISS", upstream_bytes=350))
    (tmp_path / "edge").write_text(events("edge", "HIT HIT STALE MISS MISS") + "torn li\n")
    result = report(tmp_path / "origin", tmp_path / "edge")
    layers = result["layers"]
    assert column(layers, "layer") == ["edge", "origin", "backend"]
    assert column(layers, "requests") == [5, 2, 1]
    assert column(layers, "request_share") == column(layers, "byte_share") == [0.6, 0.2, 0.2]
    assert column(layers, "bytes") == [500, 200, 700]
    assert result["skipped"] == 1


def test_a_sample_is_scaled_up():
    edge = report("-", input=events("edge", "HIT MISS", sample=0.01))["layers"][0]
    assert (edge["requests"], edge["photos"], edge["bytes"]) == (200, 100, 20000)


def test_popular_and_young_photos_are_served_nearer():
    log = "".join(events("edge", "HIT " * (1000 // rank), f"hot{rank}", age=60)
                  for rank in range(1, 11))
    log += "".join(events("edge", "MISS", f"cold{i}", age=1e8)
                   + events("origin", "MISS", f"cold{i}") for i in range(20))
    result = report("-", input=log)
    assert result["layers"][0]["zipf"] == pytest.approx(1, abs=0.01)
    assert column(result["popularity"], "group") == ["1 to 10", "11 to 100"]
    assert column(result["popularity"], "served_by") == [{"edge": 1, "origin": 0, "backend": 0},
                                                         {"edge": 0, "origin": 0, "backend": 1}]
    assert column(result["age"], "group") == ["under an hour", "older"]
    assert "11 to 100" in run_ctl("report", "-", input=log).stdout


def test_the_order_of_layers_can_be_given():
    log = events("inner", "HIT HIT") + events("outer", "MISS")
    assert column(report("-", "--layers", "outer", input=log)["layers"], "layer") == [
        "outer", "inner", "backend"]
    assert '"typo"' in run_ctl("report", "-", "--layers", "typo", input=log).stderr


def test_another_kind_of_log_is_refused():
    result = run_ctl("report", "-", input="time,key,size\n0,a,5\n")
    assert result.returncode == 2 and "no usable events" in result.stderr


def test_the_logs_of_real_tiers_are_understood(backend, start_origin, start_edge, tmp_path):
    def logs(name, form):
        return {"log.events": tmp_path / f"{name}.events", "log.event_sample": 1,
                "log.access": tmp_path / f"{name}.access", "log.format": form}

    backend["/a.jpg"] = draw(64, 48)
    origin = start_origin(backend.url, logs("origin", "combined"))
    edges = [start_edge([origin], logs(name, "json")) for name in ("east", "west")]
    for edge in edges * 2:
        assert edge.get("/a.jpg?w=32").status == 200
    for daemon in [*edges, origin]:
        daemon.stop()

    layers = report(*tmp_path.glob("*.events"))["layers"]
    assert column(layers, "layer") == ["edge", "origin", "backend"]
    assert column(layers, "request_share") == [0.5, 0.25, 0.25]
    for name in ("east", "origin"):
        simulated = run_ctl("simulate", tmp_path / f"{name}.access", "--size", "1M", "--json")
        assert json.loads(simulated.stdout)["object_hit"] == 0.5, simulated.stderr


def test_bytes_are_those_of_whole_objects_however_little_was_sent(backend, start_origin, tmp_path):
    backend["/a.jpg"] = picture = draw(64, 48)
    log = tmp_path / "events"
    origin = start_origin(backend.url, {"log.events": log, "log.event_sample": 1})
    tag = origin.get("/a.jpg").headers["ETag"]
    assert origin.get("/a.jpg", method="HEAD").status == 200
    assert origin.get("/a.jpg", {"If-None-Match": tag}).status == 304
    assert origin.get("/a.jpg", {"Range": "bytes=0-9"}).status == 206
    origin.stop()

    assert column(report(log)["layers"], "bytes") == [4 * len(picture), len(picture)]
    table = run_ctl("report", log).stdout
    assert "object bytes" in table and "sent" not in table


def test_a_layer_may_have_a_name_that_the_report_uses():
    served = report("-", input=events("backend", "HIT HIT HIT MISS"))["popularity"][0]["served_by"]
    assert served == {"backend layer": 0.75, "backend": 0.25}
    table = run_ctl("report", "-", input=events("requests", "HIT HIT HIT MISS")).stdout
    row = next(line for line in table.splitlines() if line.startswith("1 to 10"))
    assert row.split()[-4:] == ["4", "100.00%", "75.00%", "25.00%"]
