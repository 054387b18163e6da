"""What a store's public listener owes its clients, and the origins in front of it."""
import base64
import hmac
import re
from urllib.parse import urlsplit

import pytest
from PIL import Image

from harness import draw, fetch, run_ctl
from pixels import decode, encode
from stores import delete, photo, store_settings, upload

GPS = 0x8825
AS_ORIGIN = {"CDN-Loop": "photocached-0123456789abcdef", "User-Agent": "photocached"}
BEFORE_STORE = {"upstream backend.kind": "store"}


@pytest.fixture
def start_store(make_daemon, tmp_path):
    return lambda settings=None: make_daemon(store_settings(tmp_path / "store", settings)).start()


def located_photo():
    exif = Image.Exif()
    exif[GPS] = {0x1c: b"SECRET"}
    return encode(decode(draw(1600, 1200)), "JPEG", exif=exif)


def signature(target, key):
    digest = hmac.digest(key.encode(), target.encode(), "sha256")
    return base64.urlsafe_b64encode(digest).decode().rstrip("=")


def sign(target, key):
    return f"{target}{'&' if '?' in target else '?'}s={signature(target, key)}"


def test_a_plain_path_needs_its_signature(start_store):
    store = start_store({"signing.keys": "key"})
    path = upload(store, draw(800, 600))
    for headers in [{}, AS_ORIGIN, {**AS_ORIGIN, "Photocached-Wanted": "w=100"},
                    {"Authorization": "Bearer"}, {"Photocached-Signature": ""},
                    {"Photocached-Signature": signature(path, "key")}]:
        assert store.get(path, headers).status == 403, headers
    assert store.get(sign(path, "key")).body == draw(800, 600)
    assert store.get(sign(f"{path}?w=100", "key")).picture().width == 100
    assert store.get("/healthz").status == 200


def test_originals_are_stripped_or_refused_whatever_a_client_claims(start_store):
    store = start_store({"pictures.originals": "strip"})
    path = upload(store, located_photo())
    claims = [{**AS_ORIGIN, "Photocached-Wanted": wanted}
              for wanted in ("", "nonsense", "w=x", "fit=cover", "w=5000", "strip=1")]
    for headers in [{}, AS_ORIGIN, *claims]:
        reply = store.get(path, headers)
        assert reply.picture().width == 1600 and b"SECRET" not in reply.body, headers

    store.reload({"pictures.originals": "refuse"})
    assert [store.get(path, headers).status for headers in ({}, AS_ORIGIN)] == [403, 403]
    assert not any(b"SECRET" in store.get(path, headers).body for headers in claims)
    assert store.get(f"{path}?w=100").picture().width == 100

    store.reload({"pictures.originals": None})
    reply = store.get(path)
    assert (reply.body, reply.outcome) == (located_photo(), None)


def test_a_claim_to_be_an_origin_gets_no_more_than_a_preset(start_store):
    store = start_store({"pictures.originals": "refuse", "pictures.presets_only": "yes",
                         "preset small.w": 100, "store.sizes": "800"})
    path = upload(store, draw(1600, 1200))
    assert store.get(path, {"Photocached-Wanted": "w=800"}).status == 403
    assert store.get(path, {"Photocached-Wanted": "w=100"}).picture().width == 100


def test_a_plain_path_has_cors_fields(start_store):
    site = "https://example.com"
    store = start_store({"server.cors_origins": site})
    path = upload(store, photo())
    for target, method in [(path, "GET"), (path, "OPTIONS"), ("/photos/x", "GET")]:
        reply = store.get(target, {"Origin": site}, method)
        assert reply.headers["Access-Control-Allow-Origin"] == site, (target, method)


def test_dialects_need_no_query(start_store):
    store = start_store({"dialect thumbor.prefix": "/t"})
    path = upload(store, draw(800, 600))
    assert store.get(f"/t/unsafe/100x0{path}").picture().width == 100
    reply = store.get(path)
    assert (reply.body, reply.outcome) == (draw(800, 600), None)


def test_a_dialect_at_the_root_guards_plain_paths(start_store, start_origin):
    store = start_store({"dialect imgix.key": "token"})
    path = upload(store, draw(800, 600))
    assert store.get(path).status == 403
    assert start_origin(store.url, BEFORE_STORE).get(path).body == draw(800, 600)


@pytest.mark.parametrize("on_store, on_origin", [
    ({"server.cors_origins": "*"}, {}),
    ({"pictures.originals": "strip"}, {}),
    ({"pictures.originals": "refuse"}, {}),
    ({}, {"upstream backend.signing_key": "unknown"}),
    ({"signing.keys": "new inner"}, {"upstream backend.signing_key": "inner"}),
    ({"signing.keys": "inner", "pictures.originals": "refuse"},
     {"upstream backend.signing_key": "inner"}),
])
def test_an_origin_gets_stored_sizes_whatever_the_rules(start_store, start_origin, on_store,
                                                        on_origin):
    store = start_store({"store.sizes": "800", **on_store})
    path = upload(store, located_photo())
    origin = start_origin(store.url, {**BEFORE_STORE, **on_origin})
    assert origin.get(f"{path}?w=400").picture().size == (400, 300)
    assert origin.get(f"{path}?w=800").outcome == "HIT"
    assert origin.get(f"{path}?w=1200").picture().size == (1200, 900)
    assert origin.get(f"{path}?w=1200").outcome == "HIT"

    original = origin.get(path)
    rule = None if "signing.keys" in on_store else on_store.get("pictures.originals")
    assert original.status == (403 if rule == "refuse" else 200)
    assert (b"SECRET" in original.body) == (rule is None)
    assert origin.get(f"{path}?w=1400").picture().size == (1400, 1050)


def test_an_origin_signs_with_its_first_key_unless_it_has_another(start_store, start_origin):
    store = start_store({"signing.keys": "key"})
    path = upload(store, draw(800, 600))
    origin = start_origin(store.url, {**BEFORE_STORE, "signing.keys": "key"})
    assert origin.get(sign(path, "key")).body == draw(800, 600)
    origin.reload({"upstream backend.signing_key": "wrong"})
    assert origin.get(sign(upload(store, photo()), "key")).status == 403


@pytest.mark.parametrize("name", ["backend", "store"])
def test_a_store_with_an_upstream_resizes_its_own_photos_too(start_store, backend, name):
    backend["/photos/cat.jpg"] = draw(400, 400)
    store = start_store({f"upstream {name}.servers": backend.url, "dialect thumbor.prefix": "/t"})
    path = upload(store, draw(800, 600))
    for source, size in [(path, (100, 75)), ("/photos/cat.jpg", (100, 100))]:
        assert store.get(f"{source}?w=100").picture().size == size
        assert store.get(f"/t/unsafe/100x0{source}").picture().size == size
    assert store.get("/photos/cat.jpg").body == draw(400, 400)
    store.reload({"signing.keys": "key"})
    assert store.get(sign(path, "key")).body == draw(800, 600)
    delete(store, path)
    assert store.get(sign(f"{path}?w=100", "key")).status == 404


def test_a_first_upstream_of_stores_makes_the_sizes(make_daemon, backend, tmp_path):
    store = make_daemon(store_settings(tmp_path / "store", {"upstream all.kind": "store"}))
    store.settings["upstream all.servers"] = f"a={store.url}"
    path = upload(store.start(), draw(800, 600))
    assert [store.get(f"{path}?w=100").outcome for _ in range(2)] == ["MISS", "REVALIDATED"]
    assert "warning" not in store.log
    store.reload({"upstream all.servers": backend.url})
    assert "[upstream all] does not list this store" in store.log


@pytest.mark.parametrize("start, host", [("", "127.0.0.1"), (":", "127.0.0.1"),
                                         ("*:", "127.0.0.1"), ("0.0.0.0:", "127.0.0.1"),
                                         ("localhost:", "localhost")])
def test_urls_name_a_host_however_the_address_is_written(make_daemon, tmp_path, start, host):
    store = make_daemon(store_settings(tmp_path / "store", {"admin.token": "secret"}))
    store.settings.update({"server.listen": f"{start}{store.port}",
                           "admin.listen": f"{start}{store.admin_port}"})
    uploaded = store.start().admin("/photos", method="POST", body=photo()).json()
    assert uploaded["url"] == f"http://{host}:{store.port}{uploaded['path']}"
    assert f"http://{host}:{store.admin_port}\n" in run_ctl(
        "volumes", "--admin", store.admin_url, "--token", "secret").stdout


def test_a_store_listens_on_any_free_port(start_store):
    store = start_store({"server.listen": "127.0.0.1:0", "admin.listen": "127.0.0.1:0"})
    port, admin_port = map(int, re.findall(r"http://127.0.0.1:(\d+)", store.log))
    url = urlsplit(fetch(admin_port, "/photos", method="POST", body=draw(800, 600)).json()["url"])
    assert url.port == port
    assert fetch(port, f"{url.path}?w=100").picture().width == 100
    store.reload()
    assert fetch(port, f"{url.path}?w=200").picture().width == 200
    assert fetch(admin_port, "/volumes").json()["machines"][0]["url"].endswith(f":{admin_port}")


def test_a_store_that_lists_itself_serves_nothing_that_was_deleted(make_daemon, tmp_path):
    store = make_daemon(store_settings(tmp_path / "store", {"server.cors_origins": "*"}))
    store.settings.update({"upstream all.kind": "store", "upstream all.servers": store.url,
                           "upstream all.min_lifetime": "0s"})
    path = upload(store.start(), draw(800, 600))
    targets = [path, f"{path}?w=100"]
    assert [store.get(target).status for target in targets] == [200, 200]
    delete(store, path)
    assert [store.get(target).status for target in targets] == [404, 404]
