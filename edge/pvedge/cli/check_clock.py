"""`pvedge check`: the system clock is believable."""

from datetime import datetime
from zoneinfo import ZoneInfo

from pvedge.cli.findings import FIX, NOTE, OK, Findings
from pvedge.clock import Clock, synchronised
from pvedge.config import Config
from pvedge.daemon.control import ask
from pvedge.times import format_time


def check_clock(site: Config) -> Findings:
    now_s, status = Clock().now_s(), ask(site.state_dir, "status")
    local = datetime.fromtimestamp(now_s, ZoneInfo(site.site.timezone))
    reads = f"{format_time(now_s)}, which is {local:%H:%M} in {site.site.timezone}"
    if now_s < Clock().earliest_s:
        yield FIX, f"{reads}, and is wrong; run `sudo timedatectl set-ntp true`, or set it by hand"
    elif status and (fault := status["health"]["clock"]["fault"]):
        yield FIX, fault
    elif synchronised() is False:
        yield NOTE, f"{reads}; no time server has answered, so make sure that this is right"
    else:
        yield OK, reads
