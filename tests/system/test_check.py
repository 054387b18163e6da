"""photocached -t refuses what cannot start, passes what can, and changes nothing."""
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import BUILD, run_daemon


@pytest.fixture
def check(tmp_path):
    """`check(settings)` runs -t in a folder that holds "file" and "folder", and only those."""
    (tmp_path / "file").write_text("kept")
    (tmp_path / "folder").mkdir()

    def run(settings, action="-t"):
        flags = [f"--set={setting.format(here=tmp_path)}" for setting in settings]
        result = run_daemon(action, "--backend", tmp_path, *flags, cwd=tmp_path)
        assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "folder"]
        assert (tmp_path / "file").read_text() == "kept"
        return result
    return run


@pytest.mark.parametrize("settings, blamed, words", [
    (["log.access=missing/a.log"], "[log] access", "there is no folder"),
    (["log.access=file/a.log"], "[log] access", "Not a directory"),
    (["log.events=folder"], "[log] events", "is a folder"),
    (["log.events=missing/"], "[log] events", "there is no folder"),
    (["cache.dir=file"], "[cache] dir", "is not a folder"),
    (["cache.dir=file/a/b"], "[cache] dir", "Not a directory"),
    (["cache.devices=folder"], "[cache] devices", "neither a file nor a block device"),
    (["cache.devices=missing/a"], "[cache] devices", "there is no folder"),
    (["cache.devices=/dev/no-such-disk"], "[cache] devices", "there is no device"),
    (["cache.devices=a b a"], "[cache] devices", "named twice"),
    (["server.role=store", "store.dir=file"], "[store] dir", "is not a folder"),
    (["server.listen=unix:{here}/file"], "[server] listen", "is not a socket"),
    (["admin.listen=unix:{here}/missing/a"], "[admin] listen", "there is no folder"),
    (["admin.listen=8080"], "[admin] listen", "[server] listen"),
    (["admin.listen=127.0.0.1:8080"], "[admin] listen", "[server] listen"),
    (["admin.listen=localhost:8080"], "[admin] listen", "[server] listen"),
    (["server.listen=:8080", "admin.listen=8080"], "[admin] listen", "[server] listen"),
    (["server.listen=8080 8081 127.0.0.1:8080"], "[server] listen", "[server] listen"),
    (["tls.listen=0.0.0.0:8080"], "[tls] listen", "[server] listen"),
    (["tls.listen=8443", "admin.listen=8443"], "[admin] listen", "[tls] listen"),
    (["server.listen=unix:a", "admin.listen=unix:a"], "[admin] listen", "[server] listen"),
])
def test_what_cannot_start_is_refused_by_name(check, settings, blamed, words):
    result = check(settings)
    assert result.returncode == 1
    assert words in result.stderr.partition(f"{blamed}: ")[2], result.stderr


@pytest.mark.parametrize("settings", [
    ["log.access=a.log", "log.events=file"],
    ["log.access=stdout", "log.events=stderr"],
    ["log.access=/dev/null"],
    ["cache.dir=folder"],
    ["cache.dir=missing/a/b"],
    ["cache.devices=file new"],
    ["server.role=store", "store.dir=missing/a"],
    ["server.listen=unix:{here}/a", "admin.listen=unix:{here}/b"],
    ["server.listen=0", "admin.listen=0"],
    ["server.listen=127.0.0.2:8080", "admin.listen=8080"],
    ["server.listen=0.0.0.0:8080 [::]:8080"],
    ["server.listen=0.0.0.0:8080", "admin.listen=[::1]:8080"],
])
def test_what_can_start_passes(check, settings):
    result = check(settings)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("setting", [
    "log.access=/var/log/photocached-not-yet/edge/access.log",
    "admin.listen=unix:/run/photocached-not-yet/admin",
    "cache.devices=/var/cache/photocached-not-yet/store",
])
def test_a_folder_that_systemd_may_create_only_gets_a_warning(check, setting):
    result = check([setting])
    assert result.returncode == 0 and "photocached-not-yet" in result.stderr


def test_a_configuration_for_another_machine_can_be_printed(check):
    assert check(["log.access=missing/a.log"], "--print-config").returncode == 0


def test_it_passes_beside_the_running_daemon(backend, start_origin, tmp_path):
    origin = start_origin(backend.url, {"log.access": tmp_path / "access.log",
                                        "admin.listen": f"unix:{tmp_path}/admin"})
    result = run_daemon("-t", "-c", origin.ini)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_another_user_needs_no_access_to_the_daemons_folders():
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        Path(folder, "private").mkdir(0o700)
        program = shutil.copy(BUILD / "photocached", folder)
        result = subprocess.run([program, "-t", "--backend", folder, "--cache-dir", "private/cache",
                                 "--set", "log.access=private/logs/a.log",
                                 "--set", "log.events=events.log"],
                                cwd=folder, user="nobody", capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (0, "")
