import hashlib
import stat
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from biochp.data import download
from biochp.errors import BiochpError, InputError

CONTENT = {"heat.csv": b"1;2\n", "prices.csv": b"3;4\n"}


class Handler(SimpleHTTPRequestHandler):
    """Serves a folder, after it has worked through the list of ``mishaps``."""

    def do_GET(self):
        self.asked.append(self.path)
        mishap = self.mishaps.pop(0) if self.mishaps else None
        if mishap == "cut short":
            self.send_response(200)
            self.send_header("Content-Length", "4")
            self.end_headers()
            self.wfile.write(b"1")
        elif isinstance(mishap, int):
            self.send_error(mishap)
        elif mishap != "hang up":
            super().do_GET()


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder served on loopback, and a list of downloads that points to it."""
    root = tmp_path / "server"
    root.mkdir()
    files = []
    for name, content in CONTENT.items():
        (root / f"remote-{name}").write_bytes(content)
        files.append({"name": name, "path": f"remote-{name}", "sha256": hashlib.sha256(content).hexdigest()})
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    listing = {"server": f"http://127.0.0.1:{server.server_port}", "file": files}
    monkeypatch.setattr(download, "_listing", lambda: listing)
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: None)
    monkeypatch.setattr(Handler, "mishaps", [], raising=False)
    monkeypatch.setattr(Handler, "asked", [], raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("BIOCHP_DATA", str(tmp_path / "raw"))
    yield root
    server.shutdown()
    server.server_close()


def test_command_fills_the_data_folder(served, tmp_path, capsys):
    download._main()
    assert {path.name: path.read_bytes() for path in (tmp_path / "raw").iterdir()} == CONTENT
    assert "hashes match" in capsys.readouterr().out


def test_only_corrupt_files_are_fetched_again(served):
    folder = download.download()
    (folder / "heat.csv").write_bytes(b"1;")
    with pytest.raises(InputError, match=r"heat\.csv is corrupt"):
        download.check_files(folder)
    (served / "remote-prices.csv").unlink()
    download.check_files(download.download())


def test_a_wrong_file_is_refused_and_not_kept(served, tmp_path):
    (served / "remote-heat.csv").write_bytes(b"other")
    with pytest.raises(BiochpError, match=r"heat\.csv.*SHA256"):
        download.download()
    assert [path.name for path in (tmp_path / "raw").iterdir()] == ["prices.csv"]


@pytest.mark.parametrize("mishap", [503, 429, "cut short", "hang up"])
def test_a_passing_fault_is_tried_again(served, mishap):
    Handler.mishaps += [mishap, mishap]
    download.check_files(download.download())
    assert Handler.asked == ["/remote-heat.csv"] * 3 + ["/remote-prices.csv"]


def test_every_failure_is_reported(served):
    Handler.mishaps += [403] * 3 + [500] * 3
    with pytest.raises(BiochpError, match=r"2 of 2 files.*\nheat\.csv.*403.*\nprices\.csv.*500"):
        download.download()


def test_a_download_has_the_mode_of_any_new_file(served, tmp_path):
    (ordinary := tmp_path / "ordinary").touch()
    modes = {stat.S_IMODE(path.stat().st_mode) for path in (ordinary, *download.download().iterdir())}
    assert len(modes) == 1


def test_a_missing_file_ends_the_command_with_its_name(served):
    (served / "remote-prices.csv").unlink()
    with pytest.raises(SystemExit, match=r"prices\.csv.*404"):
        download._main()


@pytest.fixture
def optional(served):
    download._listing()["file"][1]["optional"] = True


def test_an_optional_file_is_fetched_but_not_needed(optional, capsys):
    download._main()
    assert "All 2 raw files" in capsys.readouterr().out
    ((folder := download.raw_folder()) / "prices.csv").unlink()
    download.check_files(folder)
    with pytest.raises(InputError, match=r"prices\.csv is missing"):
        download.check_files(folder, optional=True)


def test_a_failed_optional_file_is_named_and_does_not_stop_the_case_study(served, optional, capsys):
    (served / "remote-prices.csv").unlink()
    download._main()
    said = capsys.readouterr()
    assert "404" in said.err and "make weather" in said.err and "The case study's 1 raw" in said.out
