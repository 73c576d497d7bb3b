"""What went wrong with a broker, in words that say what to fix."""

import socket
import ssl
from collections.abc import Collection

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.reasoncodes import ReasonCode

from pvedge.config.mqtt import Address

TOO_LARGE = "Packet too large"
NOT_AUTHORIZED = "Not authorized"
NO_RETAIN = "it refuses retained messages; set [mqtt] retain = false, or allow them on the broker"
SHRINK = "shorten [forecast] horizon, lengthen its step, or raise the broker's limit"
_OWN_CA = "its certificate is not signed by a trusted authority; set [mqtt] ca_file to the site's own CA"
_WRONG_NAME = "its certificate is not for the name '{host}'; use a name from the certificate in [mqtt] url"
# By OpenSSL's X509_V_ERR number.
_CERTIFICATE = {
    9: "its certificate is not valid yet; check this gateway's clock",
    10: "its certificate has expired; renew it, or check this gateway's clock",
    **dict.fromkeys((2, 18, 19, 20, 21), _OWN_CA),
    **dict.fromkeys((62, 64), _WRONG_NAME),
}
# By the end of OpenSSL's name for the reason.
_HANDSHAKE = {
    "CERTIFICATE_REQUIRED": "it wants a client certificate; set [mqtt] cert_file and key_file",
    "CERTIFICATE_EXPIRED": "it says that this gateway's certificate has expired; renew [mqtt] cert_file",
    "UNKNOWN_CA": "it does not trust this gateway's certificate; check [mqtt] cert_file",
    "BAD_CERTIFICATE": "it refuses this gateway's certificate; check [mqtt] cert_file",
    "WRONG_VERSION_NUMBER": "this port does not speak TLS; check the port, or use mqtt:// or ws://",
    "NO_APPLICATION_PROTOCOL": "it does not know the protocol named in [mqtt] alpn",
}
_LOGIN = "it refuses the user or password; check [mqtt] username and password_file"
# By MQTT 5's reason code. paho gives 3.1.1's the same numbers.
_REFUSALS = {
    0x85: "it refuses the client id; set [mqtt] client_id (mosquitto also says so of too long a keepalive)",
    0x86: _LOGIN,
    0x87: _LOGIN,
    0x9A: NO_RETAIN,
}
_WRONG_VERSION = 0x84
_TAKEN_OVER = 0x8E
KEEPALIVE_TIMEOUT = 0x8D
# Busy, shutting down, a timeout, too high a rate, moved (two), connecting too often, connected too long.
_NO_MESSAGE_AT_FAULT = (0x89, 0x8B, KEEPALIVE_TIMEOUT, 0x96, 0x9C, 0x9D, 0x9F, 0xA0)


class BrokerError(Exception):
    """A connection could not be made, or has ended."""


class UnreachedError(BrokerError):
    """Nothing answered at the address."""


class HungUpError(BrokerError):
    """The other end closed the connection, perhaps because of a message."""


class VersionError(BrokerError):
    """The broker did what one does that does not speak this version of MQTT."""


def opening_fault(error: OSError | None, address: Address) -> BrokerError:
    """For a connection that failed before the broker had answered the CONNECT."""
    if isinstance(error, ssl.SSLCertVerificationError):
        known = _CERTIFICATE.get(error.verify_code, "").format(host=address.host)
        return BrokerError(known or f"its certificate is not valid: {error.verify_message}")
    if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError):
        reason = str(error.reason)
        known = next((text for ending, text in _HANDSHAKE.items() if reason.endswith(ending)), "")
        return BrokerError(known or f"TLS failed: {reason.lower().replace('_', ' ')}")
    if isinstance(error, WebsocketConnectionError):
        return BrokerError(
            f"it does not speak MQTT over WebSockets at {address.websocket_path}; "
            "check the scheme, port and path in [mqtt] url"
        )
    if isinstance(error, socket.gaierror):
        return UnreachedError("cannot find this host name; check [mqtt] url and the DNS")
    if error is None or isinstance(error, ssl.SSLError | ConnectionResetError | BrokenPipeError):
        hint = "plain MQTT (for TLS, use mqtts://; for WebSockets, ws://)"
        if address.tls:
            hint = "TLS, and [mqtt] cert_file and alpn"
        return VersionError(f"it hung up without an answer; check that this port speaks {hint}")
    cause = "no answer in time" if isinstance(error, TimeoutError) else (error.strerror or str(error)).lower()
    return UnreachedError(f"cannot reach it ({cause}); check [mqtt] url and that the broker runs")


def refusal(reason: ReasonCode, *, has_user: bool) -> BrokerError:
    if reason.value == _WRONG_VERSION:
        return VersionError("it does not speak this version of MQTT; remove [mqtt] version")
    text = _REFUSALS.get(reason.value, f"it refuses the connection: {reason}")
    if text == _LOGIN and not has_user:
        text = "it wants a user and password; set [mqtt] username and password_file"
    return BrokerError(text)


def loss(reason: ReasonCode | None, unanswered_topic: str | None, *, timed_out: bool) -> BrokerError:
    """`reason` is the broker's own, where it gave one."""
    if reason is not None and reason.value == _TAKEN_OVER:
        return BrokerError("another client took over this client id; give each gateway its own site id")
    text = "the connection was lost" + (f" ({str(reason).lower()})" if reason is not None else "")
    if unanswered_topic:  # some brokers hang up on what they will not take
        text += f"; if this repeats, the broker may deny {unanswered_topic} or a message of its size"
    is_outage = timed_out or (reason is not None and reason.value in _NO_MESSAGE_AT_FAULT)
    return BrokerError(text) if is_outage else HungUpError(text)


def denial(reasons: dict[str, str]) -> str:
    """`reasons` is by topic."""
    reason = next(iter(reasons.values()))
    remedy = "; allow it in the broker's access list" if reason == NOT_AUTHORIZED else ""
    if reason == TOO_LARGE:
        remedy = f"; {SHRINK}"
    return f"it denied the topic {_some(reasons)} ({reason.lower()}){remedy}"


def silence(topics: Collection[str]) -> str:
    return (
        f"what was sent on the topic {_some(topics)} did not come back: "
        "the broker's access list has denied this user either writing or reading it"
    )


def _some(topics: Collection[str]) -> str:
    return next(iter(topics)) + (f" and {len(topics) - 1} more" if len(topics) > 1 else "")
