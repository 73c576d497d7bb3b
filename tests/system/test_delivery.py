"""The real daemon on real brokers: through an outage and a kill, and on the demo's broker."""

import itertools
import subprocess
import sys
from contextlib import contextmanager

from pvedge.publish.mqtt.probe import probe_broker
from pvtrainer.demo.subscriber import Subscriber, free_port
from tests.support.processes import daemon, listening, mosquitto, wait_until
from tests.support.publishing import ROOT, mqtt_config
from tests.support.schemas import assert_fits
from tests.support.sites import rehearsal
from tests.support.sparkplug import Host, by_name

SPARKPLUG = 'replay_per_s = 1000\nsparkplug.group = "plant"\n'
AMQTT = """
import asyncio, sys
from amqtt.broker import Broker
async def serve():
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()
asyncio.run(serve())
"""


@contextmanager
def amqtt(port):
    with subprocess.Popen([sys.executable, "-c", AMQTT, str(port)], stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: listening(port), "amqtt listens")
            yield
        finally:
            process.kill()


def queued_measurements(config, payload_format="mqtt"):
    lines = itertools.chain(
        *(
            p.read_bytes().split(b"\n")[:-1]
            for p in sorted(config.state_dir.glob(f"queue/{payload_format}/*.v1"))
        )
    )
    return [line.split(b" ", 2)[2] for line in lines if b" measurement " in line]


def test_what_a_killed_daemon_had_queued_is_replayed_and_every_payload_fits_its_schema(tmp_path):
    port, clock = free_port(), rehearsal(speed=600)
    config = mqtt_config(tmp_path, port, SPARKPLUG)
    with daemon(config.path, clock) as process:
        wait_until(lambda: len(queued_measurements(config, "sparkplug")) >= 10, "ten minutes are queued")
        process.kill()
        process.wait()
    queued = queued_measurements(config)

    with mosquitto(tmp_path, port), Subscriber(port, "pvedge/#") as subscriber, Host(port) as host:
        with daemon(config.path, clock):
            wait_until(
                lambda: len(subscriber.payloads(f"{ROOT}/history/measurement")) >= len(queued), "replayed"
            )
            subscriber.wait_for(f"{ROOT}/health", lambda health: health["sparkplug"]["queue"]["records"] == 0)
            subscriber.wait_for(f"{ROOT}/history/forecast")
        host.nth("NDEATH", 1)

    replayed = [m.payload for m in subscriber.messages if m.topic == f"{ROOT}/history/measurement"]
    assert [body.replace(b',"historical":true', b"") for body in replayed[: len(queued)]] == queued
    stamps = [by_name(payload).get("Measurement/time") for payload in host.seen("NDATA")]
    assert sum(stamp.is_historical for stamp in stamps if stamp) >= 10
    for topic in {message.topic for message in subscriber.messages}:
        name = "value" if "/value/" in topic else topic.rpartition("/")[2]
        for payload in [payload for payload in subscriber.payloads(topic) if payload != ""][:1]:
            assert_fits(name, payload)


def test_the_default_settings_work_on_a_broker_that_speaks_only_mqtt_3(tmp_path):
    port = free_port()
    config = mqtt_config(tmp_path, port)
    with amqtt(port), Subscriber(port) as subscriber:
        ((ok, line),) = probe_broker(config)
        with daemon(config.path, rehearsal()):
            assert subscriber.wait_for(f"{ROOT}/value/power_w_1h") > 0
            assert subscriber.wait_for(f"{ROOT}/health")["broker"]["connected"]
        subscriber.wait_for(f"{ROOT}/status", lambda status: status == "offline")
    assert ok
    assert "MQTT 3.1.1" in line
    assert "WARNING broker" not in (tmp_path / "daemon.log").read_text()
    assert not list(config.state_dir.glob("queue/mqtt"))  # nothing waited on a CONNECT that got no answer
