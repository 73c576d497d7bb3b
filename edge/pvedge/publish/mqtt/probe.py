"""Tries each broker once, for `pvedge check`. A running daemon and its retained topics are not disturbed."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pvedge.config import Config
from pvedge.config.mqtt import Address
from pvedge.errors import InputError
from pvedge.publish.formats.naming import client_id, format_names, queue_dir, root_topic
from pvedge.publish.formats.payload_format import Message
from pvedge.publish.formats.sizes import largest_message
from pvedge.publish.integrations import device_announcer
from pvedge.publish.mqtt import access, faults
from pvedge.publish.mqtt.connection import ANSWER_S, Connection, choose_version
from pvedge.publish.mqtt.faults import BrokerError
from pvedge.publish.mqtt.login import Login, load_login

_TOKEN_BYTES = 16
# The real forecast's size moves a little with the lengths of its numbers.
_SIZE_MARGIN = 1.02
_RETAINED_TEST_S = 60
_SLOWEST_BYTES_PER_S = 20_000

Connect = Callable[[], Connection]


def probe_broker(config: Config) -> list[tuple[bool, str]]:
    """For each broker, whether it works, and a line that says so or says what to fix."""
    try:
        largest = largest_message(config)
        login = load_login(config)
    except InputError as error:
        return [(False, str(error))]
    return [_probe(config, address, login, largest) for address in config.mqtt.brokers]


def _probe(config: Config, address: Address, login: Login, largest: Message) -> tuple[bool, str]:
    name = f"{client_id(config)}-check"  # the daemon's own id would throw the daemon off
    is_plain = "mqtt" in format_names(config)

    def connect(version: str) -> Connection:
        return Connection(address, version, config.mqtt.keepalive_s, login, name).open()

    try:
        version = tested = choose_version(address, config.mqtt, login, name)
        messages = [Message(topic, b"") for topic in _test_topics(config)]
        fault = _try(partial(connect, version), messages)
        if fault and version != "5":
            # Silence may only mean that this user cannot read. A broker that also speaks MQTT 5 will say.
            with contextlib.suppress(BrokerError):
                fault, tested = _try(partial(connect, "5"), messages), "5"
        if not fault:
            fault = _limit(config, partial(connect, tested), largest)
        elif not is_plain:  # a Sparkplug node need not be allowed the test topic
            with contextlib.closing(connect(tested)) as connection:
                fault = None if connection.fits(largest) else _too_large(largest)
                connection.disconnect()
    except BrokerError as error:
        return False, f"{address}: {error}"
    if fault := fault or _last_denial(config, address):
        return False, f"{address}: {fault}"
    security = "certificate verified" if address.tls else "not encrypted"
    allowed = f"; may publish under {root_topic(config)}/" if is_plain else ""
    return True, f"{address}: connected (MQTT {version}, {security}){allowed}"


def _limit(config: Config, connect: Connect, largest: Message) -> str | None:
    """For a broker that takes a small message: whether it also takes what the daemon will send."""
    small = Message(f"{root_topic(config)}/check", b"")
    retains = config.mqtt.retain and "mqtt" in format_names(config)
    if retains and _try(connect, [replace(small, retain=True)]):
        return faults.NO_RETAIN
    large = replace(small, payload=bytes(round(_SIZE_MARGIN * len(largest.payload))))
    if _try(connect, [large]):
        return _too_large(largest)
    if retains and _try(connect, [replace(large, retain=True)]):
        return (
            f"it will not retain a message as large as the forecast ({len(largest.payload) / 1000:.0f} kB); "
            f"set [mqtt] retain = false, or {faults.SHRINK}"
        )
    return None


def _too_large(largest: Message) -> str:
    remedy = faults.SHRINK + (", or set [mqtt.sparkplug] curve = false" if not largest.qos else "")
    size = f"{len(largest.payload) / 1000:.0f} kB on {largest.topic}"
    return f"a message as large as the forecast ({size}) is too large for it; {remedy}"


def _last_denial(config: Config, address: Address) -> str | None:
    for name in format_names(config):
        if reasons := access.saved_denials(config, name, address).value:
            return f"when the daemon last tried, {faults.denial(reasons)}"
    return None


def _test_topics(config: Config) -> list[str]:
    """Beside the real ones, where a test message would be taken for data. Sparkplug has no such place."""
    announcer = device_announcer(config, queue_dir(config))
    folders = [root_topic(config), *([announcer.topic.rpartition("/")[0]] if announcer else [])]
    return [f"{folder}/check" for folder in folders]


def _try(connect: Connect, messages: list[Message]) -> str | None:
    """Send `messages` on a connection of their own, as random text of their length. Gives the fault."""
    with contextlib.closing(connect()) as connection:
        try:
            fault = _send(connection, messages)
            # An empty retained message deletes the test's own.
            cleared = connection.publish([replace(m, payload=b"") for m in messages if m.retain])
            connection.wait(lambda: cleared.done)
        except BrokerError:  # how some brokers refuse a message
            return faults.denial({message.topic: "it hung up" for message in messages})
        connection.disconnect()
        return fault


def _send(connection: Connection, messages: list[Message]) -> str | None:
    token = os.urandom(_TOKEN_BYTES // 2).hex().encode()
    silent = dict.fromkeys(message.topic for message in messages)

    def all_came_back() -> bool:
        for message in connection.take_incoming():
            if message.payload.startswith(token):
                silent.pop(message.topic, None)
        return not silent

    subscribed = connection.subscribe([] if connection.is_v5 else silent, qos=0)
    connection.wait(lambda: subscribed.done)
    published = connection.publish(
        [replace(m, payload=token.ljust(len(m.payload)), expiry_s=_RETAINED_TEST_S) for m in messages]
    )
    if not connection.wait(lambda: published.done, ANSWER_S + _transfer_s(messages)):
        return "it accepts the connection but takes no messages"
    if published.refused:
        return faults.denial(published.refused)
    if connection.is_v5 or connection.wait(all_came_back, access.ECHO_S + _transfer_s(messages)):
        return None
    return faults.silence(silent)


def _transfer_s(messages: list[Message]) -> float:
    """On a poor mobile link."""
    return sum(len(message.payload) for message in messages) / _SLOWEST_BYTES_PER_S
