"""paho's WebSocket transport, mended where it loses data or would hold a whole incoming message."""

import struct

from paho.mqtt.client import _WebsocketWrapper

_MOST_KEPT_BYTES = 65_536
_LONG_LENGTH = 127  # in a frame's second byte: the length follows in eight bytes


class WebSocket(_WebsocketWrapper):
    def send(self, data: bytes | bytearray) -> int:
        # paho gives 0 for a frame that is partly written, and its caller then forgets the packet.
        if not (sent := super().send(data)):
            raise BlockingIOError
        return sent

    def recv(self, length: int) -> bytes:
        if self._payload_head > _MOST_KEPT_BYTES:
            # paho keeps a frame until its end. Cut off what has been read, as if the frame were shorter.
            first, _, size = struct.unpack_from("!BBQ", self._readbuffer)
            header = struct.pack("!BBQ", first, _LONG_LENGTH, size - self._payload_head)
            self._readbuffer[: len(header) + self._payload_head] = header
            self._payload_head = 0
        return super().recv(length)

    def _create_frame(self, opcode: int, data: bytearray, do_masking: int = 1) -> bytearray:
        # paho answers a ping unmasked, for which a server must end the connection.
        return super()._create_frame(opcode, data, 1)
