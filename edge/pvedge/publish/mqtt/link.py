"""The network thread of one payload format: connects, fails over, backs off, and is restarted if it dies."""

import contextlib
import logging
import random
import socket
import threading
import time
from collections.abc import Callable

from pvedge.config import Config
from pvedge.config.mqtt import Address
from pvedge.errors import InputError
from pvedge.publish.formats.payload_format import PayloadFormat, Update
from pvedge.publish.formats.shapes import LinkHealth
from pvedge.publish.mqtt.access import Access, saved_denials
from pvedge.publish.mqtt.connection import (
    MAX_INCOMING_BYTES,
    Connection,
    accepts_without_will,
    choose_version,
)
from pvedge.publish.mqtt.delivery import Delivery
from pvedge.publish.mqtt.faults import NO_RETAIN, BrokerError, HungUpError, UnreachedError, VersionError
from pvedge.publish.mqtt.login import Login, load_login
from pvedge.publish.mqtt.quarantine import Quarantine
from pvedge.publish.spool.outbox import Outbox

log = logging.getLogger(__name__)

FIRST_PAUSE_S = 1.0
LONGEST_PAUSE_S = 30.0
# How long to wait for the primary host where there is another broker to try.
LONGEST_HOLD_S = 15.0
STUCK_S = 120.0
_SHUTDOWN_STEP_S = 1.5
_MOST_LOGGED_DROPS = 10
# Enough to find each of a site's topics refused in turn. After that the usual pauses apply.
_MOST_QUICK_RETURNS = 200


class Link:
    def __init__(
        self,
        config: Config,
        payload_format: PayloadFormat,
        outbox: Outbox,
        login: Login,
        on_change: Callable[[], None],
    ) -> None:
        self.format = payload_format
        self._config = config
        self._outbox = outbox
        self._on_change = on_change
        self._login: Login | None = login
        self._address = config.mqtt.brokers[0]
        self._access = {
            address: Access(
                address, payload_format.sample_topics, saved_denials(config, payload_format.name, address)
            )
            for address in config.mqtt.brokers
        }
        self._quarantines = {address: Quarantine(str(address)) for address in config.mqtt.brokers}
        self._learned = False  # the last connection's end told something about a message
        self._versions: dict[Address, str] = {}
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        self._wakeup_reader.setblocking(False)
        self._wakeup_writer.setblocking(False)
        self._alive_s = time.monotonic()
        self._connected = False
        self._fault: str | None = None
        self._logged = dict.fromkeys(config.mqtt.brokers, "")
        self._incoming_dropped = 0
        self._restarts = 0

    def start(self) -> None:
        self._alive_s = time.monotonic()
        thread = threading.Thread(target=self._run, name=self.format.name, daemon=True)
        thread.start()
        self._thread = thread

    def put(self, update: Update, time_s: int) -> None:
        self._supervise()
        self._outbox.put(update, time_s)
        self._wake()

    def stop(self) -> None:
        """Returns in a few seconds at most. What the broker has not taken by then is on disk."""
        self._stopping.set()
        self._wake()
        if self._thread is not None:
            self._thread.join(3 * _SHUTDOWN_STEP_S + 0.5 if self._connected else _SHUTDOWN_STEP_S)
        self._outbox.close()
        self._wakeup_reader.close()
        self._wakeup_writer.close()

    def health(self) -> LinkHealth:
        self._supervise()
        access = self._access[self._address]
        return {
            "broker": {
                "connected": self._connected,
                "url": str(self._address),
                "fault": self._fault,
                "denied": sorted(access.denied),
                "unconfirmed": list(access.unconfirmed),
                "refused": self._quarantines[self._address].refusals(),
                "incoming_dropped": self._incoming_dropped,
                "thread_restarts": self._restarts,
            },
            "queue": self._outbox.health(),
        }

    def _wake(self) -> None:
        with contextlib.suppress(OSError):  # already woken, or stopped
            self._wakeup_writer.send(b"!")

    def _supervise(self) -> None:
        with self._lock:
            if self._thread is None or self._stopping.is_set():
                return
            if not self._thread.is_alive():
                self._restarts += 1
                self._fail("the network thread died, and is being restarted")
                with contextlib.suppress(RuntimeError):  # out of threads: the next call tries again
                    self.start()
            elif time.monotonic() - self._alive_s > STUCK_S:
                self._fail("the network thread is stuck; records are being queued")

    def _fail(self, fault: str) -> None:
        self._connected, self._fault = False, fault
        self._outbox.close()
        if fault != self._logged[self._address]:  # once, and not at every attempt
            log.warning("broker %s%s: %s", self._address, self._label(), fault)
        self._logged[self._address] = fault

    def _label(self) -> str:
        return "" if self.format.name == "mqtt" else f" ({self.format.name})"

    def _run(self) -> None:
        pause_s, quick_returns = FIRST_PAUSE_S, 0
        while True:
            for address in self._config.mqtt.brokers:
                self._address = address
                while not self._stopping.is_set():
                    self._alive_s = began_s = time.monotonic()
                    # One that is dropped at once, as when two clients share an id, counts as a failure.
                    if self._attempt() and time.monotonic() - began_s > LONGEST_PAUSE_S:
                        pause_s, quick_returns = FIRST_PAUSE_S, 0
                    if not self._learned or quick_returns >= _MOST_QUICK_RETURNS:
                        break
                    # The search for a message that the broker hangs up on must not keep live data waiting.
                    pause_s, quick_returns = FIRST_PAUSE_S, quick_returns + 1
                    if not self._quarantines[address].broker_works:
                        break
                    self._stopping.wait(FIRST_PAUSE_S / 10)
                if self._stopping.is_set():
                    return
            # Jitter keeps a fleet from coming back all at once.
            self._stopping.wait(pause_s * random.uniform(0.5, 1))
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _attempt(self) -> bool:
        """Connect, and serve until the connection ends. Gives whether the broker accepted it."""
        accepted = self._learned = False
        try:
            with contextlib.closing(self._open()) as connection:
                accepted = True
                self._serve(connection)
        except (BrokerError, InputError) as error:
            self._learned = self._quarantines[self._address].lost(hung_up=isinstance(error, HungUpError))
            self._fail(str(error))
        except Exception as error:
            self._fail(f"the network thread met an unforeseen {type(error).__name__}, and is starting afresh")
        self._connected = False
        return accepted

    def _open(self) -> Connection:
        mqtt, payload_format, address = self._config.mqtt, self.format, self._address
        # The files are read again whenever a broker has seen them, in case they have been renewed.
        login, self._login = self._login or load_login(self._config), None
        name, will, version = payload_format.client_id, payload_format.will(), self._versions.get(address)
        try:
            version = version or choose_version(address, mqtt, login, name)
            connection = Connection(address, version, mqtt.keepalive_s, login, name)
            connection.open(will, payload_format.begin)
        except UnreachedError:
            self._login = login
            raise
        except VersionError:
            self._versions.pop(address, None)
            if version and will.retain and accepts_without_will(address, version, mqtt, login, name):
                raise BrokerError(f"it hangs up on a retained will, so it seems that {NO_RETAIN}") from None
            raise
        self._versions[address] = version
        return connection

    def _serve(self, connection: Connection) -> None:
        access = self._access[self._address]
        receipt = connection.subscribe(self.format.listeners, qos=1)
        if not connection.wait(lambda: receipt.done):
            raise BrokerError("it does not answer a subscription")
        access.answered(set(self.format.listeners), receipt.refused)
        if not (connection.is_v5 and self.format.qos):
            access.watch(connection)
        self._receive(connection)
        delivery = None
        if self._wait_while_held(connection):
            self._connected, self._fault, self._logged[self._address] = True, None, ""
            log.info(
                "connected to the broker %s%s, MQTT %s", self._address, self._label(), connection.version
            )
            self._on_change()
            quarantine, rate = self._quarantines[self._address], self._config.mqtt.replay_per_s
            delivery = Delivery(connection, self.format, self._outbox, access, quarantine, rate)
            reported = self._refusal_summary()
            while not (self._stopping.is_set() or self.format.hold_reason()):
                if not self._connected:  # `_supervise` took it for stuck
                    raise BrokerError("the network thread was stuck, and is starting afresh")
                self._exchange(connection, delivery.step())
                if (summary := self._refusal_summary()) != reported:
                    reported = summary
                    self._on_change()
        self._end_session(connection, delivery)

    def _refusal_summary(self) -> object:
        """Changes when `health` should be sent again: not with each record, but once the backlog is done."""
        queue, refusals = self._outbox.health(), self._quarantines[self._address].refusals()
        set_aside = queue["set_aside"] and (queue["records"] > 0 or queue["set_aside"]["records"])
        return [refusal["topic"] for refusal in refusals], set_aside

    def _wait_while_held(self, connection: Connection) -> bool:
        began_s = time.monotonic()
        while (hold_reason := self.format.hold_reason()) and not self._stopping.is_set():
            waited_s = time.monotonic() - began_s
            if waited_s > FIRST_PAUSE_S:  # a retained message may be on its way
                self._fail(hold_reason)
            if waited_s > LONGEST_HOLD_S and len(self._access) > 1:
                break
            self._exchange(connection, FIRST_PAUSE_S)
        return hold_reason is None

    def _end_session(self, connection: Connection, delivery: Delivery | None) -> None:
        if hold_reason := self.format.hold_reason():
            self._fail(hold_reason)
        elif delivery is not None and connection.wait(delivery.is_settled, _SHUTDOWN_STEP_S):
            delivery.send_live()
            connection.wait(delivery.is_settled, _SHUTDOWN_STEP_S)
        withholds = self._quarantines[self._address].withholds
        receipt = connection.publish([m for m in self.format.shutdown_messages() if not withholds(m)])
        if connection.wait(lambda: receipt.done, _SHUTDOWN_STEP_S):  # otherwise the will must say it
            self.format.delivered()
            connection.disconnect(with_will=self.format.will_on_disconnect)

    def _exchange(self, connection: Connection, timeout_s: float) -> None:
        self._alive_s = time.monotonic()
        connection.pump(timeout_s, self._wakeup_reader)
        with contextlib.suppress(BlockingIOError):
            self._wakeup_reader.recv(4096)
        self._receive(connection)

    def _receive(self, connection: Connection) -> None:
        for message in connection.take_incoming():
            is_echo = self._access[self._address].is_echo(message, connection)
            listener = self.format.listeners.get(message.topic)
            try:
                if listener is None and is_echo:
                    continue
                if listener is None:
                    raise ValueError("not subscribed to")
                if len(message.payload) > MAX_INCOMING_BYTES:
                    raise ValueError(f"larger than {MAX_INCOMING_BYTES / 1e6:g} MB")
                listener(message.payload)
            except Exception as error:  # no message from outside may end the connection
                self._incoming_dropped += 1
                if self._incoming_dropped <= _MOST_LOGGED_DROPS:  # a flood must not fill the disk
                    log.warning("dropped a message on %r: %.200s", message.topic[:200], error)
