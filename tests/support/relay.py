"""A relay in front of a broker on loopback: it keeps what clients send, and can stop reading or hang up."""

import contextlib
import select
import socket
import threading

_PUBLISH, _PUBACK = 3, 4


class Relay:
    def __init__(self, broker_port, hangs_up_on=None, tls=None):
        """`hangs_up_on` takes a PUBLISH's topic, payload and retain flag. `tls` is a server's context."""
        self.hangs_up_on = hangs_up_on
        self.swaps_acknowledgements = False
        self.swapped = 0
        self.protocols = []  # as agreed by ALPN
        self._tls = tls
        self.reading = threading.Event()
        self.reading.set()
        self.sent = []  # the bytes from each client in turn
        self.received = []
        self._broker_port = broker_port
        self._sockets = []
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._sockets.append(self._server)
        self.hang_up()
        self.reading.set()

    def hang_up(self):
        sockets, self._sockets = self._sockets, []
        for stream in sockets:
            with contextlib.suppress(OSError):
                stream.shutdown(socket.SHUT_RDWR)
            stream.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client = self._server.accept()[0]
                if self._tls:
                    client = self._tls.wrap_socket(client, server_side=True)
                    self.protocols.append(client.selected_alpn_protocol())
                broker = socket.create_connection(("127.0.0.1", self._broker_port))
                self._sockets += [client, broker]
                for source, sink, kept in ((client, broker, self.sent), (broker, client, self.received)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    kept.append(bytearray())
                    copy = self._copy
                    if source is client and self.hangs_up_on:
                        copy = self._copy_or_hang_up
                    elif source is broker and self.swaps_acknowledgements:
                        copy = self._copy_swapping
                    threading.Thread(target=copy, args=(source, sink, kept[-1]), daemon=True).start()

    def _copy(self, source, sink, kept):
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and self.reading.wait():
                kept += data
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_WR)

    def _copy_or_hang_up(self, client, broker, kept):
        """For MQTT 3.1.1."""
        with contextlib.suppress(OSError):
            for packet in _whole_packets(client):
                kept += packet
                ((first, body),) = packets(packet)
                if first >> 4 == _PUBLISH:
                    end = 2 + int.from_bytes(body[:2])
                    payload = body[end + (2 if first & 0b110 else 0) :]
                    if self.hangs_up_on(body[2:end].decode(), payload, bool(first & 1)):
                        break
                broker.sendall(packet)
        for stream in (client, broker):
            with contextlib.suppress(OSError):
                stream.shutdown(socket.SHUT_RDWR)

    def _copy_swapping(self, broker, client, kept):
        """Holds each PUBACK back until the next has passed, or for a moment if none comes."""
        with contextlib.suppress(OSError):
            stream = _whole_packets(broker)
            for packet in stream:
                if packet[0] >> 4 == _PUBACK and select.select([broker], [], [], 0.05)[0]:
                    packet = next(stream, b"") + packet
                    self.swapped += 1
                kept += packet
                client.sendall(packet)


def _whole_packets(stream):
    while header := stream.recv(2, socket.MSG_WAITALL):
        while header[-1] & 0x80 and (byte := stream.recv(1)):
            header += byte
        size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(header[1:]))
        body = stream.recv(size, socket.MSG_WAITALL) if size else b""
        if len(header) < 2 or len(body) < size:
            return
        yield header + body


def packets(data):
    """Each whole MQTT packet in `data`, as its first byte and its body."""
    at = 0
    while at + 1 < len(data):
        first, size, shift = data[at], 0, 0
        for at in range(at + 1, min(at + 5, len(data))):  # noqa: B020
            size |= (data[at] & 0x7F) << shift
            shift += 7
            if data[at] < 0x80:
                break
        if at + 1 + size <= len(data):
            yield first, bytes(data[at + 1 : at + 1 + size])
        at += 1 + size
