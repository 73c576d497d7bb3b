"""Tries the broker once, for `pvedge check`."""

import socket
from urllib.parse import urlsplit

from pvedge.config import Config


def probe_broker(config: Config) -> list[tuple[bool, str]]:
    """For each broker, whether it works, and a line that says so or says what to fix."""
    address = urlsplit(config.mqtt.url)
    try:
        socket.create_connection((address.hostname, address.port or 1883), timeout=5).close()
    except OSError as error:
        return [(False, f"cannot reach {address.hostname}: {error}; check [mqtt] url")]
    return [(True, f"{address.hostname} is reachable")]
