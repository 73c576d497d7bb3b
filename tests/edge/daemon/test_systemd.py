"""The real daemon under a stand-in for systemd: a socket that hears its notifications."""

import os
import signal
import socket
import uuid
from contextlib import closing, suppress

import pytest

from tests.support.gateways import gateway
from tests.support.processes import assert_refused, run, wait_until
from tests.support.sites import rehearsal


class Manager:
    def __init__(self, address, watchdog_s=2):
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(address.replace("@", "\0", 1) if address.startswith("@") else address)
        self._socket.setblocking(False)
        self._heard = []
        self.environment = os.environ | {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": str(watchdog_s * 10**6)}

    def heard(self):
        with suppress(BlockingIOError):
            while True:
                self._heard.append(self._socket.recv(4096).decode())
        return self._heard

    def wait_for(self, message, count=1):
        wait_until(lambda: self.heard().count(message) >= count, f"it sends {message}")

    def close(self):
        self._socket.close()


@pytest.mark.parametrize("abstract", [False, True])
def test_ready_and_watchdog_wait_for_neither_sensor_nor_broker(tmp_path, broker, abstract, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with (
        gateway(tmp_path, broker) as site,
        closing(Manager(f"@{uuid.uuid4()}" if abstract else "notify")) as manager,
    ):
        site.config.write_text(
            site.config.read_text().replace(f":{broker}", ":1").replace("ttyUSB0", "absent")
        )
        with site.running(env=manager.environment):
            manager.wait_for("WATCHDOG=1", 3)
        assert site.process.returncode == 0
        assert (manager.heard()[0], manager.heard()[-1]) == ("READY=1", "STOPPING=1")


def test_a_hung_job_starves_the_watchdog_while_measurements_go_on(tmp_path, broker):
    with (
        gateway(tmp_path, broker) as site,
        closing(Manager(f"@{uuid.uuid4()}")) as manager,
        site.running(rehearsal(speed=5), env=manager.environment),
    ):
        manager.wait_for("WATCHDOG=1")
        site.next("measurement")
        os.mkfifo(site.state / "calibration.json")  # reading it never returns, as on a dying card
        health = site.next("health", lambda health: "daemon" in health["faults"])
        fed = manager.heard().count("WATCHDOG=1")
        assert site.next("measurement")["values"]["poa_wm2"] == 750
        (site.state / "calibration.json").unlink()
        # No systemd kills it here, so it starts itself again.
        manager.wait_for("READY=1", 2)
        heard = manager.heard()
        assert heard[: heard.index("READY=1", 1)].count("WATCHDOG=1") == fed
        manager.wait_for("WATCHDOG=1", fed + 1)
        wait_until(lambda: site.status()["forecast"], "it forecasts again")
    assert "loading a change has stopped advancing" in health["faults"]["daemon"]
    assert site.log.count("stopped advancing") == 1


def test_reload_takes_a_good_configuration_and_survives_a_bad_one(tmp_path, broker):
    with (
        gateway(tmp_path, broker) as site,
        closing(Manager(f"@{uuid.uuid4()}", watchdog_s=120)) as manager,
        site.running(rehearsal(speed=10), env=manager.environment),
    ):
        site.next("measurement")
        assert_refused(run("pvedge", "run", "-c", site.config), "another pvedge is running")
        text = site.config.read_text()
        site.config.write_text(text.replace("latitude", "lattitude"))
        site.process.send_signal(signal.SIGHUP)
        health = site.next("health", lambda health: "configuration" in health["faults"])
        assert site.next("measurement")["values"]["poa_wm2"] == 750
        site.config.write_text(text.replace('"WE300"', '"WE300", range = [0, 1000]'))
        site.process.send_signal(signal.SIGHUP)
        site.next("measurement", lambda measurement: measurement["values"]["poa_wm2"] == 500)
        assert site.status()["health"]["faults"] == {}
        assert [m for m in manager.heard() if m != "WATCHDOG=1"] == ["READY=1", "RELOADING=1", "READY=1"]
    assert "did you mean 'latitude'" in health["faults"]["configuration"]
