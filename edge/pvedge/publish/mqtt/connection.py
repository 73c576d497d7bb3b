"""One MQTT connection, from CONNECT to its end, driven by the caller's thread.

Each connection has a new paho client, so nothing that an old one left unsent can turn up later.
"""

import contextlib
import select
import socket
import ssl
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

from paho.mqtt.client import Client, DisconnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from pvedge.config.mqtt import Address, Mqtt
from pvedge.publish.formats.payload_format import Message
from pvedge.publish.mqtt import faults
from pvedge.publish.mqtt.faults import TOO_LARGE, BrokerError
from pvedge.publish.mqtt.login import Login
from pvedge.publish.mqtt.websocket import WebSocket

MAX_INCOMING_BYTES = 2_000_000
ANSWER_S = 10.0
_CHUNK_BYTES = 65_536
_MOST_IN_FLIGHT = 10
_HEADER_BYTES = 16
_WITH_WILL = 0x04


class _Client(Client):
    """paho would hold a whole incoming message, up to 256 MB, and it hides why a read failed."""

    read_error: OSError | None = None

    def _create_socket(self) -> Any:
        stream = super()._create_socket()
        if self.transport == "websockets":
            stream.__class__ = WebSocket  # paho has no way to name the class
        return stream

    def _sock_recv(self, bufsize: int) -> bytes:
        # Cut an oversized packet short. The rest still holds the topic, and still counts as too large.
        del self._in_packet["packet"][MAX_INCOMING_BYTES + 2 * _CHUNK_BYTES :]
        try:
            return super()._sock_recv(min(bufsize, _CHUNK_BYTES))
        except OSError as error:
            if not isinstance(error, BlockingIOError):
                self.read_error = error
            raise

    def _sock_send(self, buf: bytes | bytearray) -> int:
        try:
            return super()._sock_send(buf)
        except (ConnectionError, ssl.SSLError):
            with contextlib.suppress(OSError):  # TLS 1.3 refuses a client's certificate after the handshake
                self._sock_recv(1)
            raise


@dataclass
class Receipt:
    """The broker's answers to one call: the topics still awaited, and its reason for each that it refused."""

    awaited: dict[int, str] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    messages: dict[int, Message] = field(default_factory=dict)
    refused_messages: list[tuple[Message, str]] = field(default_factory=list)

    @property
    def done(self) -> bool:
        return not self.awaited


class Connection:
    """Its methods raise BrokerError once the connection is gone."""

    def __init__(
        self, address: Address, version: str, keepalive_s: int, login: Login, client_id: str
    ) -> None:
        self._address = address
        self._keepalive_s = keepalive_s
        self._has_user = login.username is not None
        self._receipts: dict[int, Receipt] = {}
        self._answered_s = time.monotonic()
        self._connack: ReasonCode | None = None
        self._disconnect_reason: ReasonCode | None = None
        self._timed_out = False
        self._largest_bytes = 2**28
        self._inbox: list[Message] = []
        self.version = version
        self.is_v5 = version == "5"
        protocol = MQTTProtocolVersion.MQTTv5 if self.is_v5 else MQTTProtocolVersion.MQTTv311
        client = _Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=protocol,
            reconnect_on_failure=False,
            transport="websockets" if address.websocket_path else "tcp",
        )
        if address.websocket_path:
            client.ws_set_options(address.websocket_path)
        client.connect_timeout = ANSWER_S
        client.max_inflight_messages = _MOST_IN_FLIGHT
        client.username_pw_set(login.username, login.password)
        if address.tls:
            client.tls_set_context(login.tls)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        client.on_publish = lambda _client, _data, mid, reason, _more: self._on_answer(mid, [reason])
        client.on_subscribe = lambda _client, _data, mid, reasons, _more: self._on_answer(mid, reasons)
        client.on_unsubscribe = lambda _client, _data, mid, _reasons, _more: self._on_answer(mid, [])
        self._client = client

    def open(self, will: Message | None = None, on_sent: Callable[[], None] = lambda: None) -> Self:
        """Start a clean session that ends with the connection. `on_sent` is called after the CONNECT."""
        if will is not None:
            self._client.will_set(will.topic, will.payload, will.qos, will.retain)
        try:
            self._client.connect(self._address.host, self._address.port, self._keepalive_s)
            on_sent()
            self._await_acceptance()
        except (OSError, BrokerError) as error:
            self.close()
            raise (
                faults.opening_fault(error, self._address) if isinstance(error, OSError) else error
            ) from None
        return self

    def subscribe(self, topics: Iterable[str], qos: int) -> Receipt:
        receipt = Receipt()
        for topic in topics:
            self._expect(self._client.subscribe(topic, qos)[1], topic, receipt)
        return receipt

    def unsubscribe(self, topic: str) -> None:
        self._client.unsubscribe(topic)

    def fits(self, message: Message) -> bool:
        """Within the largest packet that the broker has announced, as only MQTT 5 can."""
        return len(message.topic.encode()) + len(message.payload) + _HEADER_BYTES <= self._largest_bytes

    def publish(self, messages: list[Message]) -> Receipt:
        receipt = Receipt()
        for message in messages:
            if not self.fits(message):
                receipt.refused[message.topic] = TOO_LARGE
                continue
            properties = None
            if self.is_v5 and message.expiry_s:
                properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
                properties.MessageExpiryInterval = message.expiry_s
            sent = self._client.publish(
                message.topic, message.payload, message.qos, message.retain, properties
            )
            if message.qos:
                self._expect(sent.mid, message.topic, receipt)
                receipt.messages[sent.mid] = message
        if messages and not messages[-1].qos:
            # QoS 0 has no answer. A broker reads in order, so its answer to this shows that all came.
            topic = messages[-1].topic
            self._expect(self._client.unsubscribe(f"{topic}/sync")[1], topic, receipt)
        return receipt

    def take_incoming(self) -> list[Message]:
        messages, self._inbox = self._inbox, []
        return messages

    def pump(self, timeout_s: float, wakeup: socket.socket | None = None) -> None:
        """Move bytes both ways, waiting up to `timeout_s` for the broker or for `wakeup`."""
        client, stream = self._client, self._client.socket()
        if stream is None:
            raise self._loss()
        buffered = isinstance(stream, ssl.SSLSocket | WebSocket) and stream.pending()
        timeout_s = min(timeout_s, self._keepalive_s / 4)  # or a ping could be late
        reading, writing = [stream, *([wakeup] if wakeup else [])], [stream] if client.want_write() else []
        readable, writable, _ = select.select(reading, writing, [], 0 if buffered else max(timeout_s, 0))
        if buffered or stream in readable:
            try:
                client.loop_read()
            except Exception as error:  # paho raises all sorts on bytes that it cannot parse
                fault = f"it sent something that is not MQTT ({type(error).__name__})"
                raise faults.HungUpError(fault) from None
        if writable:
            client.loop_write()
        client.loop_misc()
        if client.socket() is None:
            raise self._loss()
        if self._receipts and time.monotonic() - self._answered_s > 2 * self._keepalive_s:
            raise BrokerError("it has stopped taking messages")

    def wait(self, condition: Callable[[], object], timeout_s: float | None = None) -> bool:
        deadline_s = time.monotonic() + (ANSWER_S if timeout_s is None else timeout_s)
        while not condition() and time.monotonic() < deadline_s:
            self.pump(min(deadline_s - time.monotonic(), 1))
        return bool(condition())

    def disconnect(self, *, with_will: bool = False) -> None:
        reason = (
            ReasonCode(PacketTypes.DISCONNECT, identifier=_WITH_WILL) if with_will and self.is_v5 else None
        )
        self._client.disconnect(reason)

    def close(self) -> None:
        """Without `disconnect` first, the broker publishes the will."""
        if (stream := self._client.socket()) is not None:
            with contextlib.suppress(OSError):
                stream.close()
        del self._client  # its callbacks point back here, and it may hold unsent forecasts

    def _await_acceptance(self) -> None:
        try:
            self.wait(lambda: self._connack is not None)
        except BrokerError:
            if self._connack is None:
                raise faults.opening_fault(self._client.read_error, self._address) from None
        if self._connack is None:
            raise faults.VersionError("no MQTT answer came; check the port in [mqtt] url")
        if self._connack.is_failure:
            raise faults.refusal(self._connack, has_user=self._has_user)

    def _loss(self) -> BrokerError:
        unanswered = (receipt.awaited[mid] for mid, receipt in self._receipts.items())
        return faults.loss(self._disconnect_reason, next(unanswered, None), timed_out=self._timed_out)

    def _expect(self, mid: int | None, topic: str, receipt: Receipt) -> None:
        if mid is None:
            raise self._loss()
        if not self._receipts:
            self._answered_s = time.monotonic()
        self._receipts[mid] = receipt
        receipt.awaited[mid] = topic

    def _on_answer(self, mid: int, reasons: list[ReasonCode]) -> None:
        if (receipt := self._receipts.pop(mid, None)) is not None:
            self._answered_s = time.monotonic()
            topic = receipt.awaited.pop(mid)
            if reasons and reasons[0].is_failure:
                receipt.refused[topic] = str(reasons[0])
                if mid in receipt.messages:
                    receipt.refused_messages.append((receipt.messages[mid], str(reasons[0])))

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, more: Any) -> None:
        self._connack = reason
        self._largest_bytes = getattr(more, "MaximumPacketSize", self._largest_bytes)
        self._keepalive_s = getattr(more, "ServerKeepAlive", 0) or self._keepalive_s
        # paho does not heed this limit, and its setter refuses once connected.
        self._client._max_inflight_messages = min(getattr(more, "ReceiveMaximum", 65_535), _MOST_IN_FLIGHT)

    def _on_disconnect(
        self, _client: Client, _data: Any, flags: DisconnectFlags, reason: Any, _: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self._disconnect_reason = reason
        self._timed_out = reason.value == faults.KEEPALIVE_TIMEOUT

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        self._inbox.append(Message(topic, bytes(message.payload), message.qos, bool(message.retain)))


def choose_version(address: Address, mqtt: Mqtt, login: Login, client_id: str) -> str:
    """MQTT 5 where the broker speaks it, because 5 reports a denied topic and expires a value."""
    if mqtt.version != "auto":
        return mqtt.version
    # Asked without a will: amqtt misreads one from MQTT 5, and waits for ever instead of refusing.
    trial = Connection(address, "5", mqtt.keepalive_s, login, f"{client_id}-hello")
    try:
        with contextlib.closing(trial.open()):
            trial.disconnect()
    except faults.VersionError:
        return "3.1.1"
    except faults.UnreachedError:
        raise
    except BrokerError:
        pass  # perhaps only this client id was refused; the real connection will tell
    return "5"


def accepts_without_will(address: Address, version: str, mqtt: Mqtt, login: Login, client_id: str) -> bool:
    """MQTT 3.1.1 has no way to say that a will may not be retained: the broker just hangs up."""
    trial = Connection(address, version, mqtt.keepalive_s, login, client_id)
    try:
        with contextlib.closing(trial.open()):
            trial.disconnect()
    except BrokerError:
        return False
    return True
