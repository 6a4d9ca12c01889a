from tests.support.config import config  # noqa: F401
