import pytensor
import pytest


@pytest.fixture(scope="module")
def uncompiled():
    """Have PyMC run its graphs in Python, which for small models is quicker than compiling them."""
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        yield
