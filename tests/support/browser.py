"""A real browser, kept off the network."""

from contextlib import contextmanager

from selenium import webdriver

from tests.support.needs import program

FLAGS = (
    "--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


@contextmanager
def browser(path):
    """Chromium, showing a file."""
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in (*FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    with webdriver.Chrome(
        options, webdriver.ChromeService(program("chromedriver", "chromium-driver"))
    ) as page:
        page.get(path.as_uri())
        yield page
