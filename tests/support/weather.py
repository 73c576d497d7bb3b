"""A local stand-in for Open-Meteo, and weather forecasts for simulated plants."""

import json
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from pvedge.physics.layout import Layout
from pvedge.physics.sky import clear_ghi_wm2
from pvedge.times import DAY_S, HOUR_S, format_time, parse_time

MUNICH = Layout(48.1, 11.6, 0, ())


def hourly(start_s, days, index, suffixes=("",)):
    """A reply as Open-Meteo gives it: radiation is the mean of the hour before its stamp."""
    ends_s = start_s + HOUR_S * np.arange(24 * days)
    ghi = (index * clear_ghi_wm2(MUNICH, ends_s - HOUR_S, HOUR_S)).round(1).tolist()
    variables = {"shortwave_radiation": ghi, "temperature_2m": [15.0] * len(ghi)}
    values = {name + suffix: column for name, column in variables.items() for suffix in suffixes}
    return {"hourly": {"time": ends_s.tolist(), **values}}


def weather_csv(start_s, days, index):
    starts_s = start_s + HOUR_S * np.arange(24 * days)
    ghi = index * clear_ghi_wm2(MUNICH, starts_s, HOUR_S)
    return "time,ghi_wm2\n" + "".join(
        f"{format_time(t)},{x:.1f}\n" for t, x in zip(starts_s, ghi, strict=True)
    )


def archive(query):
    first_s, last_s = (parse_time(query[name]) for name in ("start_date", "end_date"))
    return 200, hourly(first_s, (last_s - first_s) // DAY_S + 1, 0.6, ("_previous_day1", "_previous_day2"))


@dataclass
class Service:
    """`answer` takes the query and gives (status, body[, headers]), or None to hang until the test ends."""

    answer: object
    url: str = ""
    queries: list = field(default_factory=list)


@contextmanager
def open_meteo(answer):
    service, ending = Service(answer), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            query = dict(parse_qsl(urlsplit(self.path).query))
            reply = service.answer(query)
            service.queries.append(query)
            if reply is None:
                ending.wait()
                return
            self.send_response(reply[0])
            for header in dict(*reply[2:]).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(reply[1] if isinstance(reply[1], bytes) else json.dumps(reply[1]).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        service.url = f"http://127.0.0.1:{server.server_port}/v1/forecast"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield service
        finally:
            ending.set()
            server.shutdown()
