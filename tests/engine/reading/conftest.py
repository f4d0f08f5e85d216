import pytest


@pytest.fixture
def write(tmp_path):
    def write(lines, name="series.csv", encoding="utf-8"):
        text = lines if isinstance(lines, str) else "\n".join(lines) + "\n"
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write
