"""Native URLs through real tiers: awkward names, presets and signatures."""
import re
import shutil
import socket
import subprocess
import sys
import urllib.parse

import pytest

from harness import SOURCE, draw, run_ctl

NAMES = ["a b.jpg", "a+b.jpg", "100%_x.jpg", "a%20b.jpg", "a#b.jpg", "a?b=c.jpg", "caf\u00e9.jpg",
         "\u732b/1.jpg", "a//b.jpg", "@home/a.jpg", "a;b&c'\".jpg"]
SIGNING_PAGE = (SOURCE / "docs/signing.md").read_text()


def sign(*arguments):
    result = run_ctl("sign", *arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


@pytest.mark.parametrize("kind", ["server", "folder"])
def test_awkward_names_reach_the_right_file(kind, backend, tmp_path, start_origin, start_edge):
    photos = {name: draw(64, 48, seed=seed) for seed, name in enumerate(NAMES)}
    for name, photo in photos.items():
        backend["/" + name] = photo
        path = tmp_path / "photos" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(photo)
    edge = start_edge([start_origin(backend.url if kind == "server" else tmp_path / "photos")])

    for name, photo in photos.items():
        assert edge.get("/@origin/@backend/" + urllib.parse.quote(name)).body == photo, name
    assert edge.get("/a+b.jpg").body == photos["a+b.jpg"]
    with socket.create_connection(("127.0.0.1", edge.port)) as raw:
        raw.sendall("GET /caf\u00e9.jpg HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n".encode())
        assert raw.makefile("rb").read().endswith(photos["caf\u00e9.jpg"])


def test_a_refused_url_is_one_line_and_reaches_no_backend(backend, start_origin):
    origin = start_origin(backend.url)
    for target, status in [("/a/%2e%2e/b.jpg", 400), ("/a%0D%0AX:%201", 400), ("/@far/a.jpg", 404),
                           ("/a.jpg?size=%0D%0AX:%201", 400), ("/a.jpg?w=0", 400)]:
        reply = origin.get(target)
        assert (reply.status, len(reply.text.splitlines())) == (status, 1), target
    assert backend.requests == []


def test_presets_only_holds_on_both_tiers(backend, start_origin, start_edge):
    backend["/a.jpg"] = draw(640, 480)
    settings = {"preset thumb.w": 50, "preset thumb.h": 50, "preset thumb.fit": "cover",
                "preset thumb.fm": "auto", "pictures.presets_only": "yes"}
    edge = start_edge([start_origin(backend.url, settings)], settings)

    reply = edge.get("/a.jpg?size=thumb", {"Accept": "image/webp"})
    assert (reply.picture().size, reply.picture().format) == ((50, 50), "WEBP")
    assert reply.headers["Vary"] == "Accept"
    assert edge.get("/a.jpg?w=51").status == 403


def test_a_signed_fetch_path_passes_three_tiers(backend, start_origin, start_edge):
    backend["/a b.jpg"] = draw(640, 480)
    origin = start_origin(backend.url, {"signing.keys": "inner"})
    middle = start_edge([origin], {"signing.keys": "new", "upstream origin.signing_key": "inner"})
    edge = start_edge([middle], {"signing.keys": "new old"})
    path = "/@origin/@origin/@backend/a b.jpg"

    target = sign("--config", edge.ini, "--expires", "1h", path + "?w=80&h=90")
    reply = edge.get(target)
    assert reply.picture().size == (80, 60)
    assert int(re.search(r"max-age=(\d+)", reply.headers["Cache-Control"])[1]) <= 3601
    assert [request.target for request in backend.requests] == ["/a%20b.jpg"]
    assert edge.get(sign("--key", "old", path + "?h=90&w=80") + "&utm=1").outcome == "HIT"

    assert edge.get(target.replace("w=80", "w=81")).status == 403
    assert edge.get(sign("--key", "new", "--expires", "1000000000", path)).status == 403
    assert edge.get(sign("--key", "inner", path)).status == 403
    assert origin.get("/a%20b.jpg").status == 403


def test_sign_respells_a_url_and_keeps_its_host(tmp_path):
    (tmp_path / "keys").write_text("secret\r\nolder\r\n")
    signed = sign("--key-file", tmp_path / "keys", "https://a.example/b+c d.jpg?w=3&id=1&h=2&s=old")
    assert signed == "https://a.example" + sign("--key", "secret", "--exact",
                                                "/b%2Bc%20d.jpg?h=2&w=3&id=1")
    assert "--config" in run_ctl("sign", "/a.jpg").stderr
    assert "--expires" in run_ctl("sign", "--key", "k", "--expires", "60", "/a.jpg").stderr


@pytest.mark.parametrize("language, program", [
    ("python", sys.executable), ("javascript", "node"), ("php", "php"), ("bash", "bash")])
def test_the_documented_examples_sign_as_we_do(language, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    example = re.search(rf"```{language}\n(.*?)```", SIGNING_PAGE, re.DOTALL)[1]
    printed = subprocess.run([program], input=example, capture_output=True, text=True, check=True)
    assert printed.stdout.strip() == sign("--key", "secret", "/cat.jpg?w=300")
    assert printed.stdout in SIGNING_PAGE


def test_an_edge_whose_signature_is_refused_names_the_setting(backend, start_origin, start_edge):
    edge = start_edge([start_origin(backend.url, {"signing.keys": "inner"})])
    assert edge.get("/a.jpg?w=10").status == 403
    edge.wait_for_log("signing_key")
