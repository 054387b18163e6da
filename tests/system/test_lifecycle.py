"""Starting, reloading and stopping, alone and under a service manager."""
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import BUILD, SOURCE, Response, draw, run_daemon, wait_until
from harness.waiting import PATIENCE, is_listening


def test_the_example_files_pass_the_check():
    for name in ("edge.ini", "origin.ini", "photocached.ini", "store.ini"):
        done = run_daemon("-t", "-c", SOURCE / "conf" / name)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("arguments, words", [
    ([], "upstream"),
    (["-c", "/no/such.ini"], "/no/such.ini"),
    (["--backend", "/", "--cache-size", "lots"], "--cache-size"),
    (["--backend", "/", "--listen", "127.0.0.1:99999"], "--listen"),
    (["--backend", "/", "--admin", "0.0.0.0:8081"], "admin.token"),
    (["--backend", "/", "--set", "server.user=no-such-user"], "no-such-user"),
    (["--backend", "/", "--set", "server.cors_origins=example.com"], "https://HOST"),
])
def test_the_check_names_what_is_wrong(arguments, words):
    done = run_daemon("-t", *arguments)
    assert done.returncode == 1 and words in done.stderr


def test_a_taken_port_is_named(backend):
    done = run_daemon("--backend", backend.url, "--listen", f"127.0.0.1:{backend.port}")
    assert done.returncode == 1 and str(backend.port) in done.stderr


def test_sigterm_lets_a_request_finish_and_saves_it(backend, start_origin):
    backend["/a.jpg"] = draw()
    origin = start_origin(backend.url)
    backend.hold()
    with ThreadPoolExecutor() as clients:
        reply = clients.submit(origin.get, "/a.jpg?w=100")
        backend.wait_for_requests(1)
        origin.signal(signal.SIGTERM)
        wait_until(lambda: not is_listening(origin.port), "the port to close")
        assert (origin.admin("/readyz").status, origin.admin("/healthz").status) == (503, 200)
        backend.release()
        assert reply.result().picture().width == 100
    origin.restart()
    assert origin.get("/a.jpg?w=100").outcome == "HIT"


def test_the_drain_has_a_deadline(backend, start_origin):
    origin = start_origin(backend.url, {"server.drain_timeout": "0s"})
    backend.hold()
    with ThreadPoolExecutor() as clients:
        replies = [clients.submit(origin.get, f"/a.jpg?w={width}") for width in range(1, 5)]
        origin.wait_for_metric("waiting_requests", 4)
        origin.stop()
        assert all(isinstance(reply.exception(), ConnectionError) for reply in replies)


def test_a_bad_reload_changes_nothing_and_a_good_one_names_what_needs_a_restart(
        backend, start_origin):
    backend["/a.jpg"] = draw(64, 48)
    origin = start_origin(backend.url)
    origin.reload({"preset tiny.w": 8, "cache.sise": "1G"})
    assert "not reloading" in origin.log and "sise" in origin.log
    assert origin.get("/a.jpg?size=tiny").status == 400
    assert origin.metric("configuration_accepted") == 0

    origin.reload({"cache.sise": None, "cache.size": "128M"})
    assert "need a restart: cache.size" in origin.log
    assert origin.get("/a.jpg?size=tiny").picture().width == 8
    assert origin.metric("configuration_accepted") == 1


class Load:
    """Clients that ask for hits, logical hits and misses until told to stop."""

    def __init__(self, backend, daemon):
        self.done = threading.Event()
        self.count = 0
        self.backend, self.daemon = backend, daemon

    def client(self, name):
        for number in range(100000):
            if self.done.is_set():
                break
            self.backend[f"/{name}-{number // 4}"] = draw(64, 48)
            reply = self.daemon.get(f"/{name}-{number // 4}?w={10 + number % 2}")
            assert reply.picture().width == 10 + number % 2
            self.count += 1

    def during(self, action, times):
        with ThreadPoolExecutor() as pool:
            clients = [pool.submit(self.client, name) for name in "abc"]
            try:
                for _ in range(times):
                    goal = self.count + 12
                    wait_until(lambda: self.count >= goal or any(c.done() for c in clients), "load")
                    action()
            finally:
                self.done.set()
            for client in clients:
                client.result()


def test_reloads_under_load_fail_no_request_and_keep_the_cache(backend, start_origin):
    origin = start_origin(backend.url)
    Load(backend, origin).during(origin.reload, 8)
    assert origin.get("/a-0?w=10").outcome == "HIT"


def test_with_socket_activation_a_restart_refuses_no_connection(backend, make_daemon):
    origin = make_daemon({"upstream backend.servers": backend.url})
    with socket.create_server(("127.0.0.1", origin.port)) as listener:
        script = f'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&{listener.fileno()}'

        def restart():
            origin.stop()
            origin.start(["bash", "-c", script, "-"], pass_fds=[listener.fileno()])
        restart()
        Load(backend, origin).during(restart, 3)


def test_the_service_manager_hears_of_readiness_progress_and_the_end(backend, make_daemon):
    origin = make_daemon({"upstream backend.servers": backend.url})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0photocached-test-{origin.port}")
        manager.settimeout(PATIENCE)
        origin.start(env={**os.environ, "NOTIFY_SOCKET": f"@photocached-test-{origin.port}",
                          "WATCHDOG_USEC": "300000"})
        assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        origin.signal(signal.SIGHUP)
        for expected in (b"RELOADING=1", b"READY=1"):
            wait_until(lambda: manager.recv(99).startswith(expected), str(expected))
        origin.signal(signal.SIGTERM)
        wait_until(lambda: manager.recv(99) == b"STOPPING=1", "the end")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root has privileges to drop")
def test_root_becomes_the_named_user(backend, start_origin, monkeypatch):
    backend["/a.jpg"] = draw(64, 48)
    nobody = pwd.getpwnam("nobody").pw_uid
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        # The build may lie where only root can reach it, as under /root.
        for program in ("photocached", "photocached-resizer"):
            shutil.copy(BUILD / program, folder)
        monkeypatch.setattr("harness.daemon.BUILD", Path(folder))
        origin = start_origin(backend.url, {"server.user": "nobody", "cache.dir": f"{folder}/a/b"})
        assert origin.get("/a.jpg?w=10").status == 200
        status = Path(f"/proc/{origin.pid}/status").read_text()
        assert f"Uid:\t{nobody}\t{nobody}\t{nobody}\t{nobody}" in status
        made = Path(folder, "a")
        assert {path.stat().st_uid for path in [made, *made.rglob("*")]} == {nobody}
        origin.stop()


def test_a_reload_turns_io_uring_off_and_on(backend, start_origin):
    def rings():
        listing = subprocess.run(["ls", "-l", f"/proc/{origin.pid}/fd"], capture_output=True)
        return listing.stdout.count(b"[io_uring]")

    backend["/a.jpg"] = Response(picture := draw(64, 48))
    origin = start_origin(backend.url)
    assert origin.get("/a.jpg").body == picture
    if "io_uring is not available" in origin.log:
        pytest.skip("io_uring is not available")
    for setting in ("no", "yes"):
        origin.reload({"http.io_uring": setting})
        wait_until(lambda: (rings() > 0) == (setting == "yes"), f"http.io_uring = {setting}")
        with ThreadPoolExecutor(8) as clients:
            assert set(clients.map(lambda _: origin.get("/a.jpg").body, range(64))) == {picture}
