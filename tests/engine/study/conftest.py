import pytest
from studies import past_only

from biochp.study import run_study


@pytest.fixture(scope="session")
def alone(tmp_path_factory):
    """A cache, and the study that filled it in this process."""
    folder = tmp_path_factory.mktemp("cache")
    return folder, run_study(past_only(), folder, workers=1)
