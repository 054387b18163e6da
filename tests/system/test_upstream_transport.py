"""How servers are reached: TLS, HTTP/2, Unix sockets, gzip, redirects and awkward names."""
import contextlib
import gzip
import http.client
import socket
import subprocess
import urllib.parse
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Backend, Response, draw, reserve_port, wait_until

PHOTO = draw(160, 120)
NAMES = ["a b.jpg", "a+b.jpg", "100%_x.jpg", "%41.jpg", "a#b?c.jpg", "фото 写真.jpg", "a;b=c&d.jpg"]


def has_ipv6():
    with contextlib.suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


@pytest.fixture
def secure_port(tmp_path, start_nginx):
    """nginx over TLS, with a certificate for "localhost" in ca.pem. It logs each protocol."""
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=localhost", "-addext",
                    "subjectAltName=DNS:localhost", "-keyout", tmp_path / "key.pem", "-out",
                    tmp_path / "ca.pem"], check=True, capture_output=True)
    (tmp_path / "photo.jpg").write_bytes(PHOTO)
    port = reserve_port()
    start_nginx(f"""listen 127.0.0.1:{port} ssl http2; root {tmp_path};
                    ssl_certificate {tmp_path}/ca.pem; ssl_certificate_key {tmp_path}/key.pem;
                    add_header X-Protocol $server_protocol;""")
    return port


def test_certificates_are_verified_against_the_ca_file(tmp_path, secure_port, make_daemon):
    by_name = f"https://localhost:{secure_port}"
    daemon = make_daemon({
        "upstream trusted.servers": by_name,
        "upstream trusted.ca_file": tmp_path / "ca.pem",
        "upstream trusted.mode": "proxy",
        "upstream trusted.http2": "yes",
        "upstream unknown.servers": by_name,
        "upstream misnamed.servers": f"https://127.0.0.1:{secure_port}",
        "upstream misnamed.ca_file": tmp_path / "ca.pem",
    }).start()
    reply = daemon.get("/@trusted/photo.jpg")
    assert (reply.body, reply.headers["X-Protocol"]) == (PHOTO, "HTTP/2.0")
    assert daemon.get("/@unknown/photo.jpg").status == 502
    daemon.wait_for_log("certificate")
    assert daemon.get("/@misnamed/photo.jpg").status == 502


def test_tiers_share_one_http2_connection_with_prior_knowledge(backend, start_origin, start_edge):
    large = PHOTO + bytes(3_000_000)
    for number in range(20):
        backend[f"/{number}.jpg"] = large if number % 5 == 4 else PHOTO
    origin = start_origin(backend.url)
    edge = start_edge([origin], {"upstream origin.http2": "yes", "server.threads": 1})
    assert edge.get("/0.jpg").body == PHOTO

    backend.hold()
    with ThreadPoolExecutor(19) as pool:
        replies = pool.map(edge.get, [f"/{number}.jpg" for number in range(1, 20)])
        backend.wait_for_requests(20)
        backend.release()
        for number, reply in enumerate(replies, 1):
            assert reply.body == backend.routes[f"/{number}.jpg"]
    assert edge.metric("upstream_connections_total") == 1

    origin.restart()
    assert edge.get("/0.jpg?w=150").picture().width == 150


def test_a_tier_is_reached_over_a_unix_socket(tmp_path, backend, start_origin, make_daemon):
    backend["/a.jpg"] = PHOTO
    address = f"unix:{tmp_path}/s"
    start_origin(backend.url, {"server.listen": address})
    edge = make_daemon({"server.role": "edge", "upstream origin.servers": address}).start()
    assert edge.get("/a.jpg").body == PHOTO


@pytest.mark.parametrize("direct", ["yes", "no"])
@pytest.mark.parametrize("host", ["localhost", "[::1]"])
def test_a_server_is_reached_by_name_and_over_ipv6_on_one_connection(host, direct, tmp_path,
                                                                     start_nginx, start_origin):
    if host == "[::1]" and not has_ipv6():
        pytest.skip("this machine has no IPv6")
    (tmp_path / "photo.jpg").write_bytes(PHOTO)
    port = reserve_port()
    start_nginx(f"""listen {host.replace("localhost", "127.0.0.1")}:{port}; root {tmp_path};
                    if ($http_host != "{host}:{port}") {{ return 421; }}
                    location / {{ try_files /photo.jpg =404; }}""")
    origin = start_origin(f"http://{host}:{port}",
                          {"upstream backend.direct_http": direct, "server.threads": 1})
    for name in "abc":
        assert origin.get(f"/{name}.jpg").body == PHOTO
    assert origin.metric("upstream_connections_total") == 1


def test_gzip_and_redirects_work_and_half_a_photo_is_never_kept(backend, start_origin):
    packed = gzip.compress(PHOTO)
    backend["/old.jpg"] = Response(status=301, headers={"Location": "new/a.jpg"})
    backend["/new/a.jpg"] = Response(packed, headers={"Content-Encoding": "gzip"})
    backend["/cut.jpg"] = Response(packed[:-9], headers={"Content-Encoding": "gzip"})
    origin = start_origin(backend.url)
    reply = origin.get("/old.jpg")
    assert (reply.body, reply.headers["Content-Encoding"]) == (PHOTO, None)
    assert origin.get("/cut.jpg").status == 502
    backend["/cut.jpg"] = PHOTO
    assert origin.get("/cut.jpg").body == PHOTO


@pytest.mark.parametrize("source", ["folder", "nginx"])
def test_awkward_names_reach_their_files_through_both_tiers(source, tmp_path, start_nginx,
                                                            start_origin, start_edge):
    folder = tmp_path / "photos"
    (folder / "album").mkdir(parents=True)
    for name in NAMES:
        (folder / "album" / name).write_bytes(PHOTO + name.encode())
    edge = start_edge([start_origin(folder if source == "folder" else
                                    start_nginx(f"root {folder};").url)])
    for name in NAMES:
        target = "/album//" + urllib.parse.quote(name, safe="+;=&")
        assert edge.get(target).body == PHOTO + name.encode()


def test_a_reply_that_waits_for_its_client_holds_up_no_other_stream(backend, start_origin,
                                                                    start_edge):
    large = PHOTO + bytes(20_000_000)
    backend["/large.jpg"] = large
    backend["/small.jpg"] = PHOTO
    passing = {"cache.max_object": "1M", "server.threads": 1}
    edge = start_edge([start_origin(backend.url, passing)],
                      {**passing, "upstream origin.http2": "yes"})
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", edge.port, timeout=60)) as slow:
        slow.request("GET", "/large.jpg")
        reply = slow.getresponse()
        wait_until(lambda: edge.metric("upstream_active_fetches") == 0, "a long pause")
        assert edge.get("/small.jpg").body == PHOTO
        assert reply.read() == large


def test_an_outage_behind_a_redirect_is_retried_but_not_counted(running, backend, start_origin):
    elsewhere, spare = running(Backend()).start(), running(Backend()).start()
    origin = start_origin(backend.url,
                          {"upstream backend.redirect_hosts": f"127.0.0.1:{elsewhere.port}",
                           "upstream backend.backup": spare.url})
    for path in [f"/{number}.jpg" for number in range(5)]:
        elsewhere[path], spare[path] = Response(b"", 503), PHOTO
        backend[path] = Response(b"", 302, {"Location": elsewhere.url + path})
        assert origin.get(path).status == 200
    assert len(elsewhere.requests) == 5
    assert "is down" not in origin.log


def test_a_server_with_a_base_path_is_preferred_by_host_and_port(running, backend, start_origin):
    other = running(Backend()).start()
    origin = start_origin(f"{backend.url}/base {other.url}/base")
    for number in range(20):
        origin.get(f"/@backend:127.0.0.1:{backend.port}/{number}.jpg")
    assert (len(backend.requests), len(other.requests)) == (20, 0)

    origin.reload({"upstream backend.servers": f"{other.url}/base {other.url}"})
    for number in range(20):
        origin.get(f"/@backend:127.0.0.1:{other.port}/other-{number}.jpg")
    assert [request.path[:7] for request in other.requests] == ["/other-"] * 20


def test_a_folder_that_returns_is_up_again_though_it_has_a_health_path(tmp_path, start_origin):
    folder = tmp_path / "photos"
    folder.mkdir()
    (folder / "a.jpg").write_bytes(PHOTO)
    origin = start_origin(folder, {"upstream backend.health_path": "/health"})
    folder.rename(tmp_path / "moved")
    for number in range(3):
        origin.get(f"/{number}.jpg")
    origin.wait_for_log("is down")
    (tmp_path / "moved").rename(folder)
    assert origin.get("/a.jpg").status == 200
    origin.wait_for_log("is back")
