"""Two more decoders read a whole session as Eclipse Tahu's does. sparkplug-decoders.sh runs this."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from tahutils.tahu.sparkplug_b_pb2 import Payload

from pvtrainer.demo.subscriber import free_port
from tests.support.processes import wait_until
from tests.support.publishing import START_S, a_forecast, broker_state, measure, mqtt_config, publishing
from tests.support.sparkplug import Host, value_of

HERE = Path(__file__).parent
DECODERS = {
    "sparkplug-payload": ["node", HERE / "decode.js"],
    "pysparkplug": [os.environ["PYSPARKPLUG_PYTHON"], HERE / "decode.py"],
}


def a_session(folder, broker, curve):
    """Records from an outage, then a birth with nothing known, live data, a failed sensor and a stop."""
    settings = f'sparkplug = {{ group = "plant", only = true, curve = {curve} }}'
    with publishing(mqtt_config(folder, free_port(), settings)) as publisher:
        broker_state(publisher, "fault")
        measure(publisher, None, START_S - 3600)
        publisher.forecast(a_forecast(START_S - 3600))
    with Host(broker) as host:
        with publishing(mqtt_config(folder, broker, settings)) as publisher:
            host.nth("NDATA", 2)
            publisher.forecast(a_forecast())
            host.nth("NDATA", 3)
            for minute, poa_wm2 in enumerate((750.0, None)):
                measure(publisher, poa_wm2, START_S + 60 * minute)
                host.nth("NDATA", 4 + minute)
        wait_until(lambda: host.seen("NDEATH"), "it has died")
    return list(host.messages)


@pytest.mark.parametrize("curve", ['"json"', "false"])
@pytest.mark.parametrize("decoder", DECODERS)
def test_everything_is_decoded(tmp_path, broker, decoder, curve):
    messages = a_session(tmp_path, broker, curve)
    sent = json.dumps([[message.topic, message.payload.hex()] for message in messages])
    decoded = json.loads(subprocess.check_output(DECODERS[decoder], input=sent, text=True, timeout=60))
    assert decoded == [
        [
            [m.name, m.timestamp, value_of(m), m.is_historical]
            for m in Payload.FromString(each.payload).metrics
        ]
        for each in messages
    ]
    seen = {
        (name, value, is_historical) for metrics in decoded[1:] for name, _, value, is_historical in metrics
    }
    assert seen > {
        ("Measurement/poa_wm2", None, True),
        ("Measurement/poa_wm2", 750, False),
        ("Measurement/poa_wm2", None, False),
        ("Forecast/peak_time_today", 1000 * START_S, True),
        ("Forecast/peak_time_tomorrow", None, True),
        ("Forecast/power_floor_w", 40, False),
    }
    assert ("Forecast/curve_json" in {name for name, *_ in seen}) == (curve == '"json"')
