"""Configurations for tests."""

import time

from pvedge.clock import Clock
from pvedge.times import parse_time

SITE = """
[site]
id = "roof-a"
latitude = 48.1
longitude = 11.6
timezone = "Europe/Berlin"

[[array]]
capacity_w = 3000
tilt_deg = 30
azimuth_deg = 180
vmp_v = 300
"""


def loops_device(port, poll="1s"):
    """A WE300 on input 1 and a WE700 on input 2."""
    return f"""
[[device]]
name = "loops"
profile = "waveshare-ai8"
port = "{port}"
poll = "{poll}"
channels.poa_wm2 = {{ input = 1, sensor = "WE300" }}
channels.temp_air_c = {{ input = 2, sensor = "WE700" }}
"""


def write_config(folder, *sections):
    path = folder / "site.toml"
    path.write_text("\n".join(sections or [SITE]))
    return path


def rehearsal(start="2026-06-10T10:00:00Z", speed=1):
    """A clock that reads `start` now."""
    return Clock(parse_time(start), time.time(), speed)
