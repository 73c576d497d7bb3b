"""The configuration as people save it, and their mistakes in [[device]]."""

import codecs

import pytest

from pvedge.config import load_config
from pvedge.errors import InputError
from tests.support.needs import ROOT
from tests.support.sites import SITE, loops_device, write_config

TEXT = f"# Süd, 30°\n{SITE}{loops_device('/dev/ttyUSB0')}"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_every_way_that_notepad_saves(tmp_path, mark, encoding, newline):
    path = tmp_path / "site.toml"
    path.write_bytes(TEXT.encode())
    plain = load_config(path)
    path.write_bytes(mark + TEXT.replace("\n", newline).encode(encoding))
    assert load_config(path) == plain


def test_ansi_is_read_while_only_comments_depend_on_it(tmp_path):
    path = tmp_path / "site.toml"
    path.write_bytes(TEXT.encode("cp1252"))
    assert load_config(path).site.latitude == 48.1
    path.write_bytes(f'{TEXT}[store]\ndir = "Süd"'.encode("cp1252"))
    with pytest.raises(InputError, match="save the file as UTF-8"):
        load_config(path)


def device(profile, keys, port="/dev/ttyUSB0", name="d"):
    return f'[[device]]\nname = "{name}"\nprofile = "{profile}"\nport = "{port}"\n{keys}\n'


def over_mqtt(keys):
    return f'[[device]]\nname = "d"\nprofile = "mqtt"\nchannels.power_w = {{ {keys} }}'


AT_0 = "channels.power_w = { address = 0 }"
SUN = "channels.poa_wm2 = {}"
WE300 = 'channels.poa_wm2 = { input = 1, sensor = "WE300" }'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (device("waveshare", WE300), "did you mean 'waveshare-ai8'"),
        (device("mine.toml", WE300), "mine.toml: cannot read the device profile"),
        (device("waveshare-ai8", SUN), "add input, from 1 to 8"),
        (device("waveshare-ai8", WE300.replace("1,", "0,")), "has inputs 1 to 8"),
        (device("waveshare-ai8", WE300.replace("1,", '"1",')), "without quotes"),
        (device("waveshare-ai8", WE300.replace("1,", "true,")), "the number of a current input"),
        (device("waveshare-ai8", WE300.replace("300", "700")), "a WE700 measures temp_air_c"),
        (device("waveshare-ai8", "channels.poa_wm2 = { input = 1 }"), "say what is on the loop"),
        (device("waveshare-ai8", "channels.poa_wm2 = 1"), "in braces"),
        (device("waveshare-ai8", f"{WE300}\n{WE300.replace('poa', 'ghi')}"), "one loop carries one sensor"),
        (device("waveshare-ai8", WE300.replace(" }", ", range_ma = [0, 20] }")), "range_ma must rise"),
        (device("waveshare-ai8", WE300.replace(" }", ", range = [5, 5] }")), "two different values"),
        (device("waveshare-ai8", f"unit = 0\n{WE300}"), "broadcast"),
        (device("waveshare-ai8", f'poll = "10m"\n{WE300}\n[forecast]\nstep = "5m"'), "longer than"),
        (device("eko-ms80s", "channels.temp_air_c = {}"), "eko-ms80s measures poa_wm2"),
        (device("eko-ms80s", WE300), "no numbered inputs"),
        (device("sunspec", 'channels.power_w = { input = "dc_powr" }'), "did you mean 'dc_power'"),
        (device("sunspec", 'channels.power_w = { input = "dc_current" }'), "measures current_a"),
        (device("sunspec", "channels.power_w = { address = 4 }"), 'use profile = "modbus"'),
        (device("modbus", SUN), "add its register's address"),
        (device("modbus", 'channels.poa_wm2 = { address = 65535, type = "int32" }'), "runs past"),
        (device("modbus", "channels.poa_wm2 = { adress = 5 }"), "did you mean 'address'"),
        (device("eko-ms80s", SUN, "http://host"), "tcp://host:502"),
        (device("eko-ms80s", SUN, "tcp://host:abc"), "tcp://host:502"),
        (device("eko-ms80s", SUN, "tcp://a..b"), "tcp://host:502"),
        (device("eko-ms80s", SUN, "192.168.1.20:502"), "tcp://host:502"),
        (
            device("eko-ms80s", SUN) + device("sunspec", "channels.power_w = {}", name="e"),
            "19200 8E1 and 9600 8N1",
        ),
        (device("imt-si-rs485", SUN) + device("sunspec", "channels.power_w = {}", name="e"), "both unit 1"),
        (device("modbus", "channels.power_w.sum = [{ scale = 2 }]"), "each term of a sum needs an address"),
        (device("modbus", "channels.power_w = { address = 1, sum = [{ address = 2 }] }"), "into a term"),
        (device("goodwe-et", 'channels.power_w = { input = "dc_power", address = 4 }'), "is a sum"),
        (device("sunspec", "channels.power_w.sum = [{ address = 2 }]"), 'use profile = "modbus"'),
        (device("sma", "battery = false\nchannels.power_w = {}"), 'for profile = "sunspec" only'),
        (device("sma", 'channels.power_w = { topic = "a" }'), 'for profile = "mqtt" only'),
        (device("mqtt", 'channels.power_w = { topic = "a" }'), "remove port"),
        (device("modbus", AT_0) + device("modbus", AT_0, name="e"), "from the same place"),
        (over_mqtt(""), "add its topic"),
        (over_mqtt('topic = "solar/+/power"'), "without the wildcards"),
        (over_mqtt('topic = "a", path = "b..c"'), 'like "ENERGY.Power"'),
        (over_mqtt('topic = "a", address = 4'), "no register keys"),
        (over_mqtt('topic = "pvedge/roof-a/measurement"'), "the gateway's own"),
        ('[store]\ndir = "C:\\Users\\me"', "Windows path"),
        ("[store]\nkeep = \u201c30d\u201d", "straight quotes"),
        ("[store]\nkeep = 30d", "put text in quotes"),
        ("[[array]]\ncapacity_w = 3,5", "decimal point"),
    ],
)
def test_a_mistake_gets_its_remedy(tmp_path, text, words):
    with pytest.raises(InputError) as refusal:
        load_config(write_config(tmp_path, SITE, text))
    assert words in str(refusal.value)
    assert str(refusal.value).startswith(str(tmp_path / "site.toml"))


def test_the_examples_load():
    examples = sorted((ROOT / "deploy" / "examples").glob("*.toml"))
    assert len(examples) >= 3
    assert all(load_config(path).devices for path in examples)
