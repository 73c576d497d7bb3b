"""The user, password and certificates, read from their files."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.files import decode_text, read_limited

_MAX_SECRET_BYTES = 65_535  # the most that MQTT can carry
_MAX_PEM_BYTES = 2_000_000


@dataclass(frozen=True)
class Login:
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def load_login(config: Config) -> Login:
    """Raises InputError, which names the key and the file and never what is in it."""
    mqtt = config.mqtt
    try:
        return Login(
            _secret(mqtt.username_file, "username_file") if mqtt.username_file else mqtt.username,
            _secret(mqtt.password_file, "password_file") if mqtt.password_file else None,
            _tls(config) if any(broker.tls for broker in mqtt.brokers) else None,
        )
    except InputError as error:
        raise InputError(f"{config.path}: [mqtt]: {error}") from None


def _secret(path: Path, key: str) -> str:
    text = decode_text(read_limited(path, _MAX_SECRET_BYTES, key), path).strip("\n")
    if not text or "\n" in text or len(text.encode()) > _MAX_SECRET_BYTES:
        raise InputError(f"{path}: a {key} must hold exactly one line")
    return text


def _tls(config: Config) -> ssl.SSLContext:
    mqtt = config.mqtt
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # verifies the chain and the host name
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if mqtt.alpn:
        context.set_alpn_protocols([mqtt.alpn])
    for key in ("ca_file", "cert_file", "key_file"):
        if path := getattr(mqtt, key):  # ssl would not say which file it cannot read
            read_limited(path, _MAX_PEM_BYTES, key)
    try:
        if mqtt.ca_file:
            context.load_verify_locations(mqtt.ca_file)
        else:
            context.load_default_certs()
    except OSError:
        raise InputError(f"{mqtt.ca_file}: the ca_file holds no certificate; save it as PEM") from None
    if mqtt.cert_file:
        _load_client_certificate(context, mqtt.cert_file, mqtt.key_file or mqtt.cert_file)
    return context


def _load_client_certificate(context: ssl.SSLContext, cert_file: Path, key_file: Path) -> None:
    def refuse_passphrase() -> NoReturn:  # or OpenSSL would wait for one on the terminal
        raise InputError(f"{key_file}: the key has a passphrase; remove it with `openssl pkey`")

    try:
        context.load_cert_chain(cert_file, key_file, refuse_passphrase)
    except OSError as error:
        if getattr(error, "reason", None) in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(f"{key_file}: is not the key of the certificate {cert_file}") from None
        raise InputError(
            f"{cert_file}: cert_file and key_file must hold a certificate and its key, as PEM"
        ) from None
