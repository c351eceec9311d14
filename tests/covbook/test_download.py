import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from covbook import download
from covbook.download import fetch
from covlib import InputError
from covlib.data.files import DataFile

CONTENT = b"hello world\n"
SHA256 = hashlib.sha256(CONTENT).hexdigest()
GIT_BLOB = "3b18e512dba79e4c8300dd08aeb37f8e728b8dad"  # from `git hash-object`


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("COVLIB_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "data"


@pytest.fixture
def server(folder):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests.append(self.path)
            if self.path == "/absent.csv":
                return self.send_error(404)
            if self.path == "/raced.csv":
                (folder / "raced.csv").write_text("mine")
            self.send_response(200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(CONTENT[:5] if self.path in ("/cut.csv", "/stalled.csv") else CONTENT)
            if self.path == "/stalled.csv":
                self.rfile.read()  # until the client gives up

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.requests = []
        httpd.url = f"http://127.0.0.1:{httpd.server_port}/"
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("check", "checksum"), [("sha256", SHA256), ("git-blob", GIT_BLOB)])
def test_good_file_is_downloaded_once(server, folder, check, checksum):
    lines = []
    for _ in range(2):
        fetch(lines.append, (DataFile("good.csv", server.url, check, checksum),))
    assert contents(folder) == {"good.csv": CONTENT}
    assert server.requests == ["/good.csv"]
    assert lines == ["good.csv: downloaded and checked", "good.csv: already there"]


@pytest.mark.parametrize(
    ("name", "check", "checksum", "cause"),
    [
        ("good.csv", "sha256", "0" * 64, "sha256 checksum"),
        ("good.csv", "git-blob", hashlib.sha1(CONTENT).hexdigest(), "git-blob checksum"),
        ("cut.csv", "sha256", SHA256, "connection was cut"),
        ("absent.csv", "sha256", SHA256, "answered 404"),
    ],
)
def test_failed_download_leaves_nothing_and_says_why(server, folder, name, check, checksum, cause):
    lines = []
    with pytest.raises(InputError, match=server.url + name):
        fetch(lines.append, (DataFile(name, server.url, check, checksum),))
    assert cause in lines[0]
    assert contents(folder) == {}


def test_download_that_stalls_midway_is_not_taken_for_no_connection(server, folder, monkeypatch):
    monkeypatch.setattr(download, "_TIMEOUT_SECONDS", 0.5)
    lines = []
    with pytest.raises(InputError):
        fetch(lines.append, (DataFile("stalled.csv", server.url, "sha256", SHA256),))
    assert "it stalled" in lines[0]
    assert contents(folder) == {}


def test_no_server_leaves_nothing_and_says_why(folder):
    lines = []
    with socket.socket() as deaf:  # holds the port and does not listen on it
        deaf.bind(("127.0.0.1", 0))
        file = DataFile("good.csv", f"http://127.0.0.1:{deaf.getsockname()[1]}/", "sha256", SHA256)
        with pytest.raises(InputError, match="1 of 1 files"):
            fetch(lines.append, (file,))
    assert "no connection" in lines[0]
    assert contents(folder) == {}


def test_one_failure_does_not_stop_the_other_files(server, folder):
    files = tuple(DataFile(name, server.url, "sha256", SHA256) for name in ("cut.csv", "good.csv"))
    with pytest.raises(InputError, match="1 of 2 files"):
        fetch(files=files)
    assert contents(folder) == {"good.csv": CONTENT}


def test_users_own_file_is_kept_without_a_request(server, folder):
    folder.mkdir()
    (folder / "good.csv").write_text("mine")
    lines = []
    fetch(lines.append, (DataFile("good.csv", server.url, "sha256", SHA256),))
    assert contents(folder) == {"good.csv": b"mine"}
    assert server.requests == []
    assert "not the pinned copy" in lines[0]


def test_file_that_appears_during_the_download_is_kept(server, folder):
    fetch(files=(DataFile("raced.csv", server.url, "sha256", SHA256),))
    assert contents(folder) == {"raced.csv": b"mine"}


def test_unusable_folder_names_the_remedy(server, folder):
    folder.write_text("a file where the folder should be")
    lines = []
    with pytest.raises(InputError):
        fetch(lines.append, (DataFile("good.csv", server.url, "sha256", SHA256),))
    assert "Set COVLIB_DATA" in lines[0]
