import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from biochp.data import download
from biochp.errors import BiochpError, InputError

CONTENT = {"heat.csv": b"1;2\n", "prices.csv": b"3;4\n"}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder served on loopback, and a list of downloads that points to it."""
    root = tmp_path / "server"
    root.mkdir()
    files = []
    for name, content in CONTENT.items():
        (root / f"remote-{name}").write_bytes(content)
        files.append({"name": name, "path": f"remote-{name}", "sha256": hashlib.sha256(content).hexdigest()})
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=root))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    listing = {"server": f"http://127.0.0.1:{server.server_port}", "file": files}
    monkeypatch.setattr(download, "_listing", lambda: listing)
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
    assert not list((tmp_path / "raw").iterdir())


def test_a_missing_file_ends_the_command_with_its_name(served):
    (served / "remote-prices.csv").unlink()
    with pytest.raises(SystemExit, match=r"prices\.csv.*404"):
        download._main()
