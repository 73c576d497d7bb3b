"""Run by the base install's own Python: the daemon starts, forecasts, stops and exports."""

import importlib.util
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pvedge.config import load_config
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.loading import load_served_model
from pvedge.forecast.options import forecast_options

BIN = Path(sys.executable).parent
SITE = """
[site]
id = "ci"
latitude = 48.1
longitude = 11.6
[[array]]
capacity_w = 3000
[[device]]
name = "loops"
profile = "waveshare-ai8"
port = "no-such-port"
channels.poa_wm2 = { input = 1, sensor = "WE300" }
[mqtt]
url = "mqtt://127.0.0.1:1"
"""

for heavy in ("pandas", "scipy", "pvlib"):
    assert importlib.util.find_spec(heavy) is None, f"the base install pulled in {heavy}"

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "site.toml")
    path.write_text(SITE)
    config, now_s = load_config(path), int(time.time())
    forecaster = Forecaster(
        *load_served_model(config, None, config.quantities),
        forecast_options(config, config.quantities),
        now_s,
    )
    assert forecaster.forecast(now_s, {}).energy_wh_tomorrow > 0

    with subprocess.Popen(
        [BIN / "pvedge", "run", "--config", path], stderr=subprocess.PIPE, text=True
    ) as daemon:
        assert any("no-such-port" in line for line in daemon.stderr), "the daemon never polled"
        daemon.send_signal(signal.SIGTERM)
        assert daemon.wait(30) == 0
    exported = subprocess.run([BIN / "pvedge", "export", "--config", path], capture_output=True, check=True)
    assert exported.stdout.startswith(b"time")

advice = subprocess.run([BIN / "pvtrainer", "train"], capture_output=True, text=True, check=False)
assert advice.returncode == 2, advice.stderr
assert "pvedge[trainer]" in advice.stderr
print("the base install works")
