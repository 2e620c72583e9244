import pytest
from online_cases import courses, street


@pytest.fixture(scope="session")
def plain():
    """The street with nothing in it, and its course with stops."""
    return street(), courses(False)[0]
