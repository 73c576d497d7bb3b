"""Tries each broker once, for `pvedge check`. A running daemon and its retained topics are not disturbed."""

import contextlib
import os

from pvedge.config import Config
from pvedge.config.mqtt import Address
from pvedge.errors import InputError
from pvedge.publish.formats.naming import client_id, root_topic
from pvedge.publish.formats.payload_format import Message
from pvedge.publish.formats.values import site_values
from pvedge.publish.integrations import announcements
from pvedge.publish.mqtt import access, faults
from pvedge.publish.mqtt.connection import Connection, choose_version
from pvedge.publish.mqtt.faults import BrokerError
from pvedge.publish.mqtt.login import Login, load_login


def probe_broker(config: Config) -> list[tuple[bool, str]]:
    """For each broker, whether it works, and a line that says so or says what to fix."""
    try:
        site_values(config)
        login = load_login(config)
    except InputError as error:
        return [(False, str(error))]
    return [_probe(config, address, login) for address in config.mqtt.brokers]


def _probe(config: Config, address: Address, login: Login) -> tuple[bool, str]:
    topics = _test_topics(config)
    name = f"{client_id(config)}-check"  # the daemon's own id would throw the daemon off

    def open_with(version: str) -> Connection:
        return Connection(address, version, config.mqtt.keepalive_s, login, name).open()

    try:
        connection = open_with(choose_version(address, config.mqtt, login, name))
    except BrokerError as error:
        return False, f"{address}: {error}"
    fault = _denial(connection, topics)
    if fault and not connection.is_v5:
        # Silence may only mean that this user cannot read. A broker that also speaks MQTT 5 will say.
        with contextlib.suppress(BrokerError):
            fault = _denial(open_with("5"), topics)
    if fault := fault or _last_denial(config, address):
        return False, f"{address}: {fault}"
    security = "certificate verified" if address.tls else "not encrypted"
    allowed = f"; may publish under {root_topic(config)}/" if topics else ""
    return True, f"{address}: connected (MQTT {connection.version}, {security}){allowed}"


def _last_denial(config: Config, address: Address) -> str | None:
    sparkplug = config.mqtt.sparkplug
    for format_name, is_on in (("mqtt", not (sparkplug and sparkplug.only)), ("sparkplug", sparkplug)):
        if is_on and (reasons := access.saved_denials(config, format_name, address).value):
            return f"when the daemon last tried, {faults.denial(reasons)}"
    return None


def _test_topics(config: Config) -> list[str]:
    """Beside the real ones, where a test message would be taken for data. Sparkplug has no such place."""
    if config.mqtt.sparkplug and config.mqtt.sparkplug.only:
        return []
    folders = [root_topic(config), *(topic.rpartition("/")[0] for topic in announcements(config))]
    return [f"{folder}/check" for folder in folders]


def _denial(connection: Connection, topics: list[str]) -> str | None:
    with contextlib.closing(connection):
        fault = _try_topics(connection, topics)
        connection.disconnect()
        return fault


def _try_topics(connection: Connection, topics: list[str]) -> str | None:
    token, silent = os.urandom(8).hex().encode(), dict.fromkeys(topics)

    def all_came_back() -> bool:
        for message in connection.take_incoming():
            if message.payload == token:
                silent.pop(message.topic, None)
        return not silent

    try:
        subscribed = connection.subscribe([] if connection.is_v5 else topics, qos=0)
        connection.wait(lambda: subscribed.done)
        published = connection.publish([Message(topic, token) for topic in topics])
        if not connection.wait(lambda: published.done):
            return "it accepts the connection but takes no messages"
        if published.refused:
            return faults.denial(published.refused)
        return (
            None
            if connection.is_v5 or connection.wait(all_came_back, access.ECHO_S)
            else faults.silence(silent)
        )
    except BrokerError:  # how some brokers deny a topic
        return faults.denial(dict.fromkeys(topics, "it hung up"))
