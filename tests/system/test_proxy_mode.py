"""mode = proxy: a plain shared cache (RFC 9111). An Age header stands in for waiting."""
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from time import time

import pytest

from harness import Response, abandoned_request, draw, wait_until

FRESH = {"Cache-Control": "max-age=5000"}
EXPIRED = {"Cache-Control": "max-age=100", "Age": "200"}


def date(seconds_from_now):
    return formatdate(time() + seconds_from_now, usegmt=True)


@pytest.fixture
def proxy(backend, start_origin):
    return start_origin(backend.url, {"upstream backend.mode": "proxy"})


def test_what_is_reused_and_what_is_not(backend, proxy):
    secret = {"Authorization": "Basic YTpi"}
    cases = [
        (200, {}, {}, False),
        (200, FRESH, {}, True),
        (200, EXPIRED, {}, False),
        (200, {"Expires": date(5000)}, {}, True),
        (200, {"Expires": "0"}, {}, False),
        (200, {"Last-Modified": date(-86400)}, {}, True),
        (201, {"Last-Modified": date(-86400)}, {}, False),
        (301, FRESH, {}, True),
        (500, FRESH, {}, True),
        (200, {"Cache-Control": "max-age=5000, s-maxage=0"}, {}, False),
        (200, {"Cache-Control": "max-age=5000, No-Store"}, {}, False),
        (200, {"Cache-Control": "max-age=5000, private"}, {}, False),
        (200, {"Cache-Control": "max-age=5000, no-cache"}, {}, False),
        (200, {"Cache-Control": "max-age=5000, no-store, must-understand"}, {}, True),
        (599, {"Cache-Control": "max-age=5000, no-store, must-understand"}, {}, False),
        (200, {"Cache-Control": "no-store", "CDN-Cache-Control": "max-age=5000"}, {}, True),
        (200, {**FRESH, "CDN-Cache-Control": "no-store"}, {}, False),
        (200, {**FRESH, "Vary": "Foo, *"}, {}, False),
        (200, FRESH, secret, False),
        (200, {"Cache-Control": "max-age=5000, public"}, secret, True),
        (200, FRESH, {"Cookie": "a=b"}, True),
        (200, FRESH, {"Cache-Control": "no-store"}, False),
        (200, FRESH, {"Cache-Control": "no-cache"}, False),
        (200, FRESH, {"Cache-Control": "min-fresh=6000"}, False),
        (200, EXPIRED, {"Cache-Control": "max-stale=1000"}, True),
    ]
    for number, (status, headers, request_headers, reused) in enumerate(cases):
        backend[f"/{number}"] = Response(b"text", status, headers)
        backend.requests.clear()
        for _ in range(2):
            reply = proxy.get(f"/{number}", request_headers)
            assert (reply.status, reply.body) == (status, b"text")
        assert len(backend.requests) == (1 if reused else 2), (status, headers, request_headers)


def test_the_request_and_the_reply_pass_as_they_are(backend, proxy):
    backend["/a/b"] = Response(b"made", 201, {"X-Reply": "1", "Connection": "X-Hop", "X-Hop": "1"})
    reply = proxy.get("/a%2Fb?z=1&w=5&a=%7e", {"X-Request": "1", "X-Forwarded-Host": "evil"},
                      "PUT", b"contents")
    assert (reply.status, reply.outcome, reply.body) == (201, "PASS", b"made")
    assert reply.headers["X-Reply"] == "1" and "X-Hop" not in reply.headers
    [seen] = backend.requests
    assert (seen.method, seen.target, seen.body) == ("PUT", "/a%2Fb?z=1&w=5&a=%7e", b"contents")
    assert seen.headers["X-Request"] == "1" and "X-Forwarded-Host" not in seen.headers
    assert seen.headers["X-Forwarded-For"] == "127.0.0.1"
    assert proxy.get("/a/b", method="HEAD").headers["Content-Length"] == "4"


def test_only_if_cached_never_goes_upstream(backend, proxy):
    assert proxy.get("/a", {"Cache-Control": "only-if-cached"}).status == 504
    assert backend.requests == []


def test_a_304_updates_the_stored_headers(backend, proxy):
    backend["/a"] = Response(b"text", headers={**EXPIRED, "ETag": '"1"', "X-A": "1", "X-B": "1"})
    proxy.get("/a")
    backend["/a"] = Response(status=304, headers={**FRESH, "X-B": "2"})
    for outcome in ("REVALIDATED", "HIT", "HIT"):
        reply = proxy.get("/a")
        assert (reply.outcome, reply.body) == (outcome, b"text")
        assert (reply.headers["X-A"], reply.headers.get_all("X-B")) == ("1", ["2"])
        if outcome == "HIT":
            proxy.restart()
    assert backend.requests[1].headers["If-None-Match"] == '"1"'


def test_stale_needs_permission_for_an_error_but_not_for_silence(backend, proxy):
    allowed = {**EXPIRED, "Cache-Control": "max-age=100, stale-if-error=5000"}
    for path, headers in {"/plain": EXPIRED, "/allowed": allowed}.items():
        backend[path] = Response(b"old", headers=headers)
        proxy.get(path)
        backend[path] = Response(b"down", 503)
    assert (proxy.get("/plain").status, proxy.get("/allowed").outcome) == (503, "STALE")
    backend.stop()
    assert proxy.get("/plain").outcome == "STALE"


def echo(name, headers):
    return lambda request: Response(str(request.headers[name]).encode(), headers=headers)


def test_vary_keeps_one_reply_for_each_value(backend, proxy):
    backend["/a"] = echo("X-Kind", {**FRESH, "Vary": "x-kind"})
    asked = [{"X-Kind": "1, 2"}, {"X-Kind": "3"}, {}, {"X-Kind": ""}]
    for outcome in ("MISS", "HIT"):
        replies = [proxy.get("/a", headers) for headers in asked]
        assert [reply.text for reply in replies] == ["1, 2", "3", "None", ""]
        assert {reply.outcome for reply in replies} == {outcome}
    assert proxy.get("/a", {"X-Kind": "1,2", "X-Other": "1"}).outcome == "HIT"


@pytest.mark.parametrize("headers", [
    {"Cache-Control": "private"}, {**FRESH, "Vary": "Cookie"}, {}, {"ETag": '"1"'}], ids=str)
def test_clients_who_wait_together_get_only_their_own_replies(backend, proxy, headers):
    backend["/me"] = echo("Cookie", headers)
    names = [f"user={number}" for number in range(8)]
    backend.hold()
    with ThreadPoolExecutor(8) as clients:
        replies = clients.map(lambda name: proxy.get("/me", {"Cookie": name}), names)
        proxy.wait_for_metric("waiting_requests", 8)
        backend.release()
        assert [reply.text for reply in replies] == names


@pytest.mark.parametrize("setting, outcome, cookie", [
    ("strip", "HIT", None), ("pass", "PASS", "id=1"), ("keep", "HIT", "id=1")])
def test_a_cookie_reaches_later_clients_only_if_asked(backend, proxy, setting, outcome, cookie):
    backend["/a"] = Response(b"text", headers={**FRESH, "Set-Cookie": "id=1"})
    proxy.reload({"upstream backend.set_cookie": setting})
    assert proxy.get("/a").headers["Set-Cookie"] == "id=1"
    later = proxy.get("/a")
    assert (later.outcome, later.headers["Set-Cookie"]) == (outcome, cookie)


@pytest.mark.parametrize("status, outcome", [(200, "MISS"), (500, "HIT")])
def test_an_unsafe_method_invalidates_if_it_succeeds(backend, proxy, status, outcome):
    def serve(request):
        if request.method == "GET":
            return Response(b"text", headers=FRESH)
        return Response(b"", status, {"Location": "/b", "Content-Location": "http://other/c"})
    for path in ("/a", "/b", "/c"):
        backend[path] = serve
        proxy.get(path)
    assert proxy.get("/a", method="POST", body=b"").status == status
    assert [proxy.get(path).outcome for path in ("/a", "/b", "/c")] == [outcome, outcome, "HIT"]


def test_pictures_are_still_resized_and_other_content_keeps_its_parameters(backend, proxy):
    backend["/a.jpg"] = Response(draw(400, 300), headers={**FRESH, "Vary": "Accept-Encoding"})
    backend["/page"] = lambda request: Response(request.target.encode(), headers=FRESH)
    replies = [proxy.get(f"/a.jpg?w={width}") for width in (100, 100, 200)]
    assert [(reply.outcome, reply.picture().width) for reply in replies] == [
        ("MISS", 100), ("HIT", 100), ("RESIZED", 200)]
    for outcome in ("MISS", "HIT"):
        reply = proxy.get("/page?w=5&x=1")
        assert (reply.outcome, reply.text) == (outcome, "/page?w=5&x=1")


def test_a_page_that_was_never_fresh_is_not_served_stale(backend, proxy):
    backend["/me"] = echo("Cookie", {"ETag": '"1"'})
    proxy.get("/me", {"Cookie": "ann"})
    backend.stop()
    assert proxy.get("/me", {"Cookie": "bob"}).status == 502


def test_a_long_cookie_selects_like_any_other(backend, proxy):
    def serve(request):
        height = 100 if request.headers["Cookie"] else 200
        return Response(draw(400, height), headers={**FRESH, "Vary": "Cookie"})
    backend["/a.jpg"] = serve
    replies = [proxy.get("/a.jpg?w=40", {"Cookie": cookie}) for cookie in ("x" * 9000, "") * 2]
    assert [(reply.outcome, reply.picture().height) for reply in replies] == [
        ("MISS", 10), ("MISS", 20), ("HIT", 10), ("HIT", 20)]


def test_a_background_revalidation_that_finds_nothing_drops_the_copy(backend, proxy):
    backend["/a"] = Response(b"old", headers={
        **EXPIRED, "Cache-Control": "max-age=100, stale-while-revalidate=5000"})
    proxy.get("/a")
    del backend.routes["/a"]
    assert proxy.get("/a").outcome == "STALE"
    wait_until(lambda: proxy.get("/a").status == 404, "the copy to go")


def test_a_change_invalidates_even_if_its_client_has_left(backend, proxy):
    backend["/a"] = Response(b"text", headers=FRESH)
    proxy.get("/a")
    backend.hold()
    with abandoned_request(proxy.port, "PUT", "/a"):
        backend.wait_for_requests(2)
    wait_until(lambda: proxy.metric("waiting_requests") == 0, "the client to be gone")
    backend.release()
    wait_until(lambda: proxy.get("/a").outcome == "MISS", "the invalidation")


def test_a_purge_finds_a_page_whose_parameters_look_like_ours(backend, proxy):
    backend["/list"] = Response(b"text", headers=FRESH)
    proxy.get("/list?page=2&h=5")
    assert proxy.purge("/list?page=2&h=5").status == 200
    assert proxy.get("/list?page=2&h=5").outcome == "MISS"


def test_a_304_that_adds_vary_ends_the_sharing(backend, proxy):
    backend["/page"] = Response(b"en", headers={**EXPIRED, "ETag": '"en"'})
    proxy.get("/page", {"Accept-Language": "en"})

    def by_language(request):
        language = request.headers["Accept-Language"]
        headers = {**FRESH, "ETag": f'"{language}"', "Vary": "Accept-Language"}
        is_same = request.headers["If-None-Match"] == headers["ETag"]
        return Response(b"" if is_same else language.encode(), 304 if is_same else 200, headers)
    backend["/page"] = by_language
    replies = [proxy.get("/page", {"Accept-Language": each}) for each in ("en", "de", "en")]
    assert [(reply.body, reply.outcome) for reply in replies] == [
        (b"en", "MISS"), (b"de", "MISS"), (b"en", "HIT")]


@pytest.mark.parametrize("status", [200, 304])
def test_a_revalidation_can_cut_a_life_short(backend, proxy, status):
    picture = draw(64, 48)
    backend["/a.jpg"] = Response(picture, headers={**FRESH, "ETag": '"a"'})
    proxy.get("/a.jpg?w=20")
    backend["/a.jpg"] = Response(picture if status == 200 else b"", status,
                                 {"Cache-Control": "no-cache", "ETag": '"a"'})
    assert proxy.get("/a.jpg", {"Cache-Control": "no-cache"}).body == picture
    backend["/a.jpg"] = Response(picture, headers={"Cache-Control": "no-cache", "ETag": '"a"'})
    for target in ("/a.jpg?w=20", "/a.jpg"):
        assert proxy.get(target).headers["Cache-Control"] == "no-cache"


def test_a_site_that_makes_its_own_sizes_keeps_them_apart_on_an_edge(backend, proxy, start_edge):
    def thumbnail(request):
        width = request.target.partition("?w=")[2]
        if not width:
            return Response(b"w is needed", 400, FRESH)
        return Response(draw(int(width), 50), headers=FRESH)
    backend["/thumbnail"] = thumbnail
    edge = start_edge([proxy], {"upstream origin.mode": "proxy"})
    for width in (100, 400, 100):
        reply = edge.get(f"/thumbnail?w={width}")
        assert reply.picture().width == width
    assert reply.outcome == "HIT"


def test_an_outage_does_not_let_an_original_pass_for_a_size(backend, proxy):
    replies = iter([Response(b"busy", 503)])
    backend["/a.jpg"] = lambda request: next(replies, Response(draw(800, 600), headers=FRESH))
    assert proxy.get("/a.jpg?w=100").status == 503
    assert proxy.get("/a.jpg?w=100").picture().width == 100


@pytest.mark.parametrize("status", [401, 503])
def test_nothing_of_the_bare_path_shows_in_a_page(backend, proxy, status):
    refusal = Response(b"no", status, {"Set-Cookie": "session="})
    page = Response(b"page", headers=FRESH)
    backend["/page"] = lambda request: page if "w=5" in request.target else refusal
    for outcome in ("MISS", "HIT"):
        reply = proxy.get("/page?w=5")
        assert (reply.body, reply.outcome, reply.headers["Set-Cookie"]) == (b"page", outcome, None)
