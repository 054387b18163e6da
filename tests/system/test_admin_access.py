"""Who may use which route of the admin listener."""
from harness import fetch

TOKEN = {"Authorization": "Bearer sesame"}
BY_NAME = {"Host": "cache.example.org:8081"}
NAMES = ["/top", "/variants?photo=/a.jpg", "/explain?url=/a.jpg"]


def statuses(node, targets, headers, method="GET"):
    return {fetch(node.admin_port, target, headers, method).status for target in targets}


def test_programs_monitor_and_purge_by_any_name_and_browsers_do_not(backend, start_origin):
    node = start_origin(backend.url)
    monitors = ["/healthz", "/readyz", "/metrics"]
    assert statuses(node, monitors, BY_NAME) == {200}
    assert statuses(node, ["/a.jpg"], BY_NAME, "PURGE") == {200}
    assert statuses(node, monitors, {**BY_NAME, "Accept-Language": "en"}) == {403}
    rebound = {**BY_NAME, "Origin": "http://cache.example.org:8081"}
    assert statuses(node, ["/a.jpg"], rebound, "PURGE") == {403}


def test_reading_needs_a_known_name(backend, start_origin):
    node = start_origin(backend.url)
    targets = ["/", "/stats", *NAMES]
    for host in ("localhost:1", "LOCALHOST", "[::1]:8081", "127.0.0.1"):
        assert statuses(node, targets, {"Host": host}) == {200}
    for host in ("cache.example.org", "localhost.example.org", "127.0.0.1.example.org"):
        assert statuses(node, targets, {"Host": host}) == {403}
    assert "admin.hosts" in node.admin("/stats", BY_NAME).json()["error"]
    node.reload({"admin.hosts": "cache.example.org"})
    assert statuses(node, targets, BY_NAME) == {200}


def test_cross_site_requests_fail_even_with_the_token(backend, start_origin):
    node = start_origin(backend.url, {"admin.token": "sesame"})
    for sign in ({"Origin": "https://example.org"}, {"Origin": "null"}, {"Origin": backend.url},
                 {"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}):
        assert statuses(node, ["/purge?all=true"], {**TOKEN, **sign}, "POST") == {403}
        assert statuses(node, ["/stats", "/metrics"], {**TOKEN, **sign}) == {403}
    assert statuses(node, ["/a.jpg"], {**TOKEN, "Origin": node.admin_url}, "PURGE") == {200}
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert "frame-ancestors 'none'" in node.admin("/", link).headers["Content-Security-Policy"]
    assert statuses(node, ["/"], link) == {200}


def test_other_machines_need_the_token_for_names(backend, start_origin):
    node = start_origin(backend.url, {"admin.token": "sesame", "http.trusted_proxies": "127.0.0.1"})
    remote = {"X-Forwarded-For": "192.0.2.7"}
    assert statuses(node, NAMES, {}) == {200}
    assert statuses(node, ["/", "/stats", "/metrics"], remote) == {200}
    assert statuses(node, NAMES, remote) == {401}
    assert statuses(node, ["/stats", *NAMES], BY_NAME) == {401}
    assert statuses(node, ["/stats", *NAMES], {**remote, **BY_NAME, **TOKEN}) == {200}
    assert statuses(node, ["/a.jpg"], {"Authorization": "Bearer barley"}, "PURGE") == {401}


def test_mistakes_are_named(backend, start_origin):
    node = start_origin(backend.url)
    assert statuses(node, ["/nothing", "/dashboard/nothing"], {}) == {404}
    wrong = node.admin("/stats", method="POST")
    assert (wrong.status, wrong.headers["Allow"]) == (405, "GET, HEAD") and wrong.json()["error"]
    assert statuses(node, ["/top?limit=0", "/top?limit=x", "/variants", "/explain?url=a",
                           "/explain?url=/a%0Ab", "/explain?url=/a%3Fw=%FF"], {}) == {400}
