"""Downloads, against a server on this machine."""

import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.recordings.locate import locate, open_one
from records import write_record


@pytest.fixture
def server(tmp_path, monkeypatch):
    folder = tmp_path / "site" / "toydb" / "1.0.0"
    write_record(folder / "a")
    write_record(folder / "b", annotated=False)
    (folder / "RECORDS").write_text("a\nb\n")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("NANOBEAT_PHYSIONET", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NANOBEAT_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


def test_a_database_is_downloaded_once(server):
    assert [path.stem for path in locate("toydb")] == ["a", "b"]
    server.shutdown()
    server.server_close()
    assert len(locate("toydb")) == 2
    assert open_one("toydb/a").reference is not None
    assert open_one("toydb/b").reference is None
    with pytest.raises(NanobeatError, match=r"toydb/c: .*cannot be reached"):
        locate("toydb/c")


def test_an_unknown_record_is_named(server):
    with pytest.raises(NanobeatError, match="toydb/c: no such"):
        locate("toydb/c")
