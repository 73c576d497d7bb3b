"""Unit 1 on /dev/ttyUSB0: an input module with 12 mA on input 1 and 16 mA on input 2.

A container has no udev and no USB, so the adapter is a pseudo-terminal.
"""

import os
import shutil
import struct
import tty
from pathlib import Path

MICROAMPS = [12000, 16000, 0, 0, 0, 0, 0, 0]
READ_INPUTS, MODE_0_TO_20_MA = 4, 2


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + struct.pack("<H", crc)


near, far = os.openpty()
tty.setraw(far)
shutil.chown(os.ttyname(far), group="dialout")
os.fchmod(far, 0o660)
Path("/dev/ttyUSB0").symlink_to(os.ttyname(far))
while request := os.read(near, 8):
    function, first, count = struct.unpack(">BHH", request[1:6])
    words = MICROAMPS[first : first + count] if function == READ_INPUTS else [MODE_0_TO_20_MA] * count
    os.write(near, with_crc(struct.pack(f">BBB{count}H", 1, function, 2 * count, *words)))
