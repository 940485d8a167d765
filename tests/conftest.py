import pytest
from hypothesis import settings

from tests.studies import SmallStudy

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture
def study(tmp_path):
    return SmallStudy(tmp_path)
