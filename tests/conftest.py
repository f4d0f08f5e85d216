import pytest


@pytest.fixture(scope="session", autouse=True)
def synthetic_data(tmp_path_factory):
    """Keep a user's raw files and cache out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BIOCHP_DATA", str(tmp_path_factory.mktemp("no-raw-files")))
        patch.delenv("BIOCHP_CACHE", raising=False)
        yield
