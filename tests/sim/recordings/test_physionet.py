"""Downloads, against a server on this machine."""

import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pyedflib
import pytest
import wfdb

from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.recordings import physionet
from nanobeat_sim.recordings.base import ReadOptions
from nanobeat_sim.recordings.locate import locate, open_beats, open_one
from records import write_record


class Handler(SimpleHTTPRequestHandler):
    """Serves the site, after the faults that a test has queued for a file."""

    def __init__(self, request, address, server):
        super().__init__(request, address, server, directory=server.site)

    def do_GET(self):
        self.server.asked.append(self.path)
        faults = self.server.faults.get(self.path.rpartition("/")[2])
        if not faults:
            return super().do_GET()
        self.send_response(faults.pop(0))
        self.send_header("Retry-After", "3")
        # With status 200 the body is cut short.
        self.send_header("Content-Length", "1000")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.site, server.faults, server.asked, server.waits = tmp_path / "site", {}, [], []
        server.folder = folder = server.site / "toydb" / "1.0.0"
        server.ecg = write_record(folder / "a")
        write_record(folder / "b", annotated=False)
        (folder / "RECORDS").write_text("a\nb\n")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("NANOBEAT_PHYSIONET", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NANOBEAT_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(physionet, "sleep", server.waits.append)
        yield server
        server.shutdown()


def stop(server):
    server.shutdown()
    server.server_close()


def test_a_database_is_downloaded_once(server):
    assert [path.stem for path in locate("toydb")] == ["a", "b"]
    stop(server)
    assert len(locate("toydb")) == 2
    assert open_one("toydb/a").reference is not None
    assert open_one("toydb/b").reference is None
    with pytest.raises(NanobeatError, match=r"toydb/c: .*cannot be reached"):
        locate("toydb/c")


@pytest.mark.parametrize("name", ["toydb/c", "otherdb", "toydb/2.0.0/a"])
def test_an_unknown_record_is_named(server, name):
    with pytest.raises(NanobeatError, match=f"{name}: no such file, folder or PhysioNet record"):
        locate(name)


def test_records_in_folders(server, capsys):
    for name, seconds in (("p1/s", 5), ("p2/s", 6), ("p3/day1/s", 7)):
        write_record(server.folder / name, seconds)
    (server.folder / "RECORDS").write_text("a\r\np1/s\r\np2/s\r\np3/\r\n../outside\r\n")
    (server.folder / "p3" / "RECORDS").write_text("day1/s\n")
    assert [open_one(f"toydb/{name}").seconds for name in ("p2/s", "p1", "p3/day1")] == [6, 5, 7]
    assert [open_one(str(path)).seconds for path in locate("toydb")] == [20, 5, 6, 7]
    assert "'../outside', which is no record's name" in capsys.readouterr().err
    assert not any("outside" in path for path in server.asked)
    stop(server)
    assert open_one("toydb/p1").reference is not None


def test_a_database_of_edf_files(server):
    headers = [pyedflib.highlevel.make_signal_header("ECG", "mV", 360, -4, 4)]
    pyedflib.highlevel.write_edf(str(server.folder / "r1.edf"), [server.ecg.millivolts], headers)
    (server.folder / "a.atr").rename(server.folder / "r1.edf.qrs")
    (server.folder / "RECORDS").write_text("r1.edf\n")
    for name in ("toydb/r1", "toydb"):
        reference = open_one(name, ReadOptions(reference="qrs")).reference
        assert reference.beats.tolist() == server.ecg.beats.tolist()


def test_each_version_has_its_own_files(server):
    folder = server.site / "toydb" / "2.0.1"
    write_record(folder / "a", seconds=5)
    (folder / "a.atr").rename(folder / "a.qrs")
    (folder / "RECORDS").write_text("a\n")
    names = ("toydb/a", "toydb/2.0.1/a", "toydb/2.0.1", "toydb/1.0.0/a")
    assert [open_one(name).seconds for name in names] == [20, 5, 5, 20]
    assert open_one("toydb/2.0.1/a", ReadOptions(reference="qrs")).reference is not None


def test_the_annotator_that_is_asked_for_is_fetched(server):
    wfdb.wrann("a", "qrs", server.ecg.beats[:3], ["N"] * 3, write_dir=str(server.folder))
    assert len(open_one("toydb/a").reference.beats) == len(server.ecg.beats)
    assert len(open_one("toydb/a", ReadOptions(reference="qrs")).reference.beats) == 3
    with pytest.raises(NanobeatError, match=r"a\.ari: no such annotation file"):
        open_one("toydb/a", ReadOptions(reference="ari"))


@pytest.mark.parametrize("header", [None, "a 0 360\n"])
def test_beats_alone_need_no_signal_file(server, header):
    (server.folder / "a.dat").unlink()
    if header:
        (server.folder / "a.hea").write_text(header)
    recording = open_beats(locate("toydb/a", signals=False)[0], "atr")
    assert recording.reference.beats.tolist() == server.ecg.beats.tolist()
    assert (recording.fs, recording.length) == (360, server.ecg.beats[-1] + 1 if header else 7200)
    assert len(recording.read()) == recording.length
    if not header:
        with pytest.raises(NanobeatError, match=r"PhysioNet has no a\.dat"):
            locate("toydb/a")


def test_a_busy_server_and_a_broken_download_are_tried_again(server):
    server.faults = {"a.hea": [503, 429], "a.dat": [200], "a.atr": [502]}
    recording = open_one("toydb/a")
    assert recording.read() == pytest.approx(server.ecg.millivolts, abs=1e-3)
    assert recording.reference is not None
    assert server.waits == [3, 3, 0.5, 3]


@pytest.mark.parametrize(
    ("file", "status", "complaint"),
    [
        ("a.hea", 503, "answers 503 Service Unavailable for a.hea, 5 times over: try again later"),
        ("a.atr", 503, "answers 503"),
        ("a.dat", 200, "the download of a.dat broke off"),
        ("a.hea", 403, "answers 403 Forbidden .* account"),
    ],
)
def test_a_lasting_fault_is_named_and_leaves_nothing_half_done(server, file, status, complaint):
    server.faults = {file: [status] * 9}
    with pytest.raises(NanobeatError, match=complaint) as failure:
        locate("toydb/a")
    assert "no such" not in str(failure.value)
    server.faults = {}
    assert open_one("toydb/a").reference is not None
