"""photocachectl simulate, as a user runs it."""
import csv
import gzip
import json
import random
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from harness import run_ctl


def simulate(*arguments, **options):
    result = run_ctl("simulate", *arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture
def trace(tmp_path):
    """20,000 synthetic requests for objects of 10,000 bytes; a few are popular."""
    chance = random.Random(1)
    path = tmp_path / "trace.csv"
    path.write_text("time,key,size\n" + "".join(
        f"{time},{int(4000 ** chance.random())},10000\n" for time in range(20000)))
    return path


@pytest.mark.parametrize("name", ["wiki2018-100k", "nasa95-aug01"])
def test_exact_policies_match_the_reference(shared, name):
    ours = {"FIFO": "fifo", "LRU": "lru", "S4LRU-strict": "s4lru", "GDSF": "gdsf",
            "Belady": "clairvoyant"}
    with open(shared / "traces/reference.csv") as file:
        expected = {(ours[row["policy"]], int(row["cache_bytes"])): row
                    for row in csv.DictReader(file)
                    if row["trace"] == name and row["policy"] in ours}
    results = simulate(shared / f"traces/{name}.csv.zst", "--engine", "exact", "--size",
                       "1%,5%,10%", "--policy", ",".join(ours.values()))["results"]
    assert len(results) == len(expected) == 15
    for result in results:
        row = expected[result["policy"], result["size"]]
        assert result["object_hit"] == pytest.approx(float(row["object_hit"]), abs=0.0005)
        assert result["byte_hit"] == pytest.approx(float(row["byte_hit"]), abs=0.0005)


@pytest.mark.parametrize("policy, allowed", [("s4lru", 0.005), ("gdsf", 0.015)])
@pytest.mark.parametrize("size", ["5%", "10%"])
def test_ripq_stays_close_to_the_exact_policy(shared, policy, allowed, size):
    exact, ripq = simulate(shared / "traces/wiki2018-100k.csv.zst", "--size", size, "--policy",
                           policy, "--engine", "exact,ripq")["results"]
    assert ripq["object_hit"] >= exact["object_hit"] - allowed
    assert ripq["write_amplification"] <= 1.25


def test_learned_admission_spares_flash_on_wiki2018(shared):
    everything, learned = simulate(shared / "traces/wiki2018-100k.csv.zst", "--size", "5%",
                                   "--admission", "all,learned")["results"]
    assert learned["bytes_written"] <= 0.2 * everything["bytes_written"]
    assert learned["object_hit"] >= everything["object_hit"]


def test_learned_admission_spares_flash_on_a_small_synthetic_trace(shared):
    maker = [sys.executable, shared / "traces/make-photo-trace", "40000", "7"]
    everything, learned = simulate("-", "--size", "5%", "--admission", "all,learned",
                                   input=subprocess.check_output(maker, text=True))["results"]
    assert learned["bytes_written"] <= 0.5 * everything["bytes_written"]
    assert learned["object_hit"] >= everything["object_hit"] - 0.005
    assert learned["model"]["tree"]["importances"]["owner_views"] > 0.1


def test_the_default_is_the_daemons_engine(trace):
    result = simulate(trace, "--size", "8M")
    assert (result["requests"], result["policy"], result["engine"]) == (20000, "s4lru", "ripq")
    assert result["bytes_admitted"] == round((1 - result["object_hit"]) * 20000) * 10000
    assert result["byte_hit"] == pytest.approx(result["object_hit"])
    assert result["write_amplification"] == pytest.approx(
        result["bytes_written"] / result["bytes_admitted"])


def test_packed_split_and_piped_traces_give_the_same_result(trace, tmp_path):
    text = trace.read_text()
    header, *rows = text.splitlines(keepends=True)
    first, second = header + "".join(rows[:7000]), "".join(rows[7000:])
    (tmp_path / "members.gz").write_bytes(gzip.compress(first.encode())
                                          + gzip.compress(second.encode()))
    (tmp_path / "first").write_bytes(gzip.compress(first.encode("utf-16")))
    (tmp_path / "second").write_text(header + second)
    expected = simulate(trace, "--size", "8M")
    assert simulate(tmp_path / "members.gz", "--size", "8M") == expected
    assert simulate(tmp_path / "first", tmp_path / "second", "--size", "8M") == expected
    assert simulate("-", "--size", "8M", input=text) == expected


def test_a_truncated_archive_is_an_error(shared, tmp_path):
    (tmp_path / "cut").write_bytes((shared / "traces/nasa95-aug01.csv.zst").read_bytes()[:90000])
    result = run_ctl("simulate", tmp_path / "cut", "--size", "8M")
    assert (result.returncode, result.stdout) == (1, "")
    assert "cut short" in result.stderr


def test_skipped_lines_are_explained_apart_from_the_result():
    result = run_ctl("simulate", "-", "--size", "1M", "--json",
                     input="time,key,size\n0,a,5\n1,b,big\n2,a,5\n")
    assert "skipped 1 line: the size is not a number of bytes" in result.stderr
    assert "standard input:3: 1,b,big" in result.stderr
    assert json.loads(result.stdout)["trace"]["skipped"] == 1


@pytest.mark.parametrize("engine", ["exact", "ripq"])
def test_resize_needs_a_parent_half_again_as_wide(engine):
    rows = "time,key,size,photo,width\n0,a,900,1,600\n1,b,500,1,401\n2,c,400,1,400\n3,d,9,2,75\n"
    arguments = ["-", "--size", "1M", "--engine", engine]
    resized = simulate(*arguments, "--resize", input=rows)
    assert resized["object_hit"] == resized["logical_hit"] == 0.25
    assert simulate(*arguments, input=rows)["object_hit"] == 0


def test_a_warmup_is_played_but_not_counted():
    result = simulate("-", "--size", "1M", "--warmup", "50%",
                      input="key,size\na,5\nb,5\na,5\nc,7\n")
    assert (result["requests"], result["object_hit"], result["bytes_admitted"]) == (2, 0.5, 7)


def test_each_tier_sees_what_the_one_before_missed(trace):
    stack = simulate(trace, "--tiers", "1M:fifo,8M", "--engine", "exact")
    edge, origin, backend = stack["tiers"]
    alone = simulate(trace, "--size", "1M", "--policy", "fifo", "--engine", "exact")
    assert edge["object_hit"] == edge["request_share"] == alone["object_hit"]
    assert origin["requests"] == round(20000 * (1 - alone["object_hit"]))
    assert edge["request_share"] + origin["request_share"] == pytest.approx(stack["object_hit"])
    assert backend["request_share"] == pytest.approx(1 - stack["object_hit"])


def test_a_sample_predicts_the_whole(trace):
    whole = simulate(trace, "--size", "8M", "--engine", "exact")
    sampled = simulate(trace, "--size", "8M", "--engine", "exact", "--sample", "25%")
    assert sampled["trace"]["photos"] == pytest.approx(whole["trace"]["photos"] / 4, rel=0.15)
    assert sampled["object_hit"] == pytest.approx(whole["object_hit"], abs=0.03)
    assert sampled["bytes_written"] == pytest.approx(whole["bytes_written"], rel=0.1)


def test_a_write_budget_limits_what_is_written(tmp_path):
    ten_days = "time,key,size\n" + "".join(f"{i * 50},{i // 2},10000\n" for i in range(17280))
    result = simulate("-", "--size", "8M", "--set", "admission.write_budget=4M", input=ten_days)
    assert result["bytes_written"] == pytest.approx(10 * 4 * 2**20, rel=0.1)


def test_lists_give_a_table_and_a_plot(trace, tmp_path):
    result = run_ctl("simulate", trace, "--size", "8M,2M", "--size", "4M", "--policy", "lru,arc",
                     "--plot", tmp_path / "plot.svg")
    rows = [line.split() for line in result.stdout.splitlines()[3:]]
    assert [(row[0], row[1], row[3]) for row in rows] == [
        (policy, engine, size) for policy, engine in [("lru", "ripq"), ("arc", "exact")]
        for size in ["2.0", "4.0", "8.0"]]
    points = ElementTree.parse(tmp_path / "plot.svg").findall(".//{*}circle")
    assert [point[0].text for point in points[:6]] == [row[5] for row in rows]
    heights = [float(point.get("cy")) for point in points[:3]]
    assert heights == sorted(heights, reverse=True)


@pytest.mark.parametrize("arguments, words", [
    ([], "--size"),
    (["--size", "lots"], "lots"),
    (["--size", "0"], "--size"),
    (["--size", "8M", "--policy", "mru"], "mru"),
    (["--size", "8M", "--admission", "some"], "second-hit"),
    (["--size", "8M", "--engine", "fast"], "exact"),
    (["--size", "8M", "--policy", "arc", "--engine", "ripq"], "--engine exact"),
    (["--size", "8M", "--sample", "2"], "--sample"),
    (["--size", "8M", "--sample", "0"], "--sample"),
    (["--size", "8M", "--warmup", "20000"], "--warmup"),
    (["--size", "8M", "--tiers", "8M"], "--tiers"),
])
def test_a_bad_option_is_named(trace, arguments, words):
    result = run_ctl("simulate", trace, *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr


def csv_of(*rows):
    return "key,size\n" + "".join(f"{key},{size}\n" for key, size in rows)


def test_a_sample_is_not_misled_by_keys_that_change_size():
    rows = [(key, size) for key in range(2000) for size in (100, 1000)]
    result = simulate("-", "--size", "8M", "--engine", "exact", "--sample", "50%",
                      input=csv_of(*rows))
    assert result["byte_hit"] == pytest.approx(0.5, abs=0.05)


def test_order_signature_and_expiry_make_no_new_object():
    keys = ["/a.jpg?w=9&h=8", "/a.jpg?h=8&w=9", "/a.jpg?w=9&h=8&expires=1&s=REDACTED",
            "/a.jpg?w=9&h=8&expires=2&s=" + "y" * 43, "/a.jpg?w=9&h=8&expires=3",
            "/a.jpg?w=9&h=8&s=80"]
    result = simulate("-", "--size", "8M", input=csv_of(*[(key, 100) for key in keys]))
    assert result["trace"]["objects"] == 3


@pytest.mark.parametrize("parent, wanted, serves", [
    ("w=2000", "w=1000", True), ("w=2000&h=2000", "w=1000&h=3000", True),
    ("w=2000&h=50", "w=1000", False), ("w=600", "w=100&h=900&fit=cover", False),
    ("w=2000&q=5", "w=1000", False), ("w=2000", "w=1000&q=95", False)])
def test_a_parent_must_be_large_and_good_enough(parent, wanted, serves):
    rows = [(f"/a.jpg?{query}", 100) for query in (parent, wanted)]
    result = simulate("-", "--size", "8M", "--resize", input=csv_of(*rows))
    assert result["logical_hit"] == serves / 2


def test_a_write_budget_without_times_gets_a_note():
    result = run_ctl("simulate", "-", "--size", "8M", "--set", "admission.write_budget=4M",
                     input=csv_of((1, 100), (2, 100)))
    assert result.returncode == 0 and "never renewed" in result.stderr


def test_an_unknown_short_option_is_named(trace):
    assert "unknown option -x" in run_ctl("simulate", trace, "-xy").stderr
