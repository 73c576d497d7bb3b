from tests.conftest import broker  # noqa: F401  (a fixture)
