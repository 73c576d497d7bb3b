"""Home Assistant's core, with MQTT and without its web server. Run by Home Assistant's own Python.

Each line on standard input is a JSON list: a method of `Commands`, and its arguments. Each gets a line back.
"""

import asyncio
import json
import logging
import sys
from types import SimpleNamespace

import loopback_only  # noqa: F401
from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import entity_registry
from homeassistant.setup import async_setup_component


class Commands:
    def __init__(self, hass):
        self.hass = hass

    async def connect(self, port):
        entry = config_entries.ConfigEntry(
            domain="mqtt",
            title="mosquitto",
            data={"broker": "127.0.0.1", "port": port, "protocol": "5"},
            options={},
            version=2,
            minor_version=1,
            source="user",
            unique_id=None,
            discovery_keys={},
            subentries_data=None,
        )
        await self.hass.config_entries.async_add(entry)
        return entry.state.value

    async def sensors(self):
        """By unique id, the state. A disabled sensor has None."""
        entities = entity_registry.async_get(self.hass).entities.values()
        return {e.unique_id: (state := self.hass.states.get(e.entity_id)) and state.state for e in entities}

    async def add_site(self, topic):
        """What the dialogue "Add integration" does."""
        flows = self.hass.config_entries.flow
        result = await flows.async_init("pvedge", context={"source": "user"})
        if result["type"] == "form":
            result = await flows.async_configure(result["flow_id"], {"topic": topic})
        if result["type"] == "form":
            flows.async_abort(result["flow_id"])
        return result.get("errors") or result.get("reason") or result["result"].state.value

    async def solar_forecast(self):
        """Choose the site as the solar source's forecast, and ask as the Energy dashboard does."""
        from homeassistant.components.energy import async_get_manager, websocket_api

        (entry,) = self.hass.config_entries.async_entries("pvedge")
        source = {"type": "solar", "stat_energy_from": "sensor.pv"}
        manager = await async_get_manager(self.hass)
        await manager.async_update(
            {"energy_sources": [source | {"config_entry_solar_forecast": [entry.entry_id]}]}
        )
        answers = []
        browser = SimpleNamespace(send_result=lambda _, answer: answers.append(answer))
        await websocket_api.ws_solar_forecast.__wrapped__(self.hass, browser, {"id": 1})
        return answers[0].get(entry.entry_id, {}).get("wh_hours")


async def main(folder):
    logging.basicConfig(level=logging.WARNING)
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update(("http", "file_upload"))  # marked as loaded: they would open a port
    for domain in hass.config_entries.async_domains():  # those of an earlier run
        await async_setup_component(hass, domain, {})
    await hass.async_start()
    commands = Commands(hass)
    while line := await asyncio.to_thread(sys.stdin.readline):
        name, *arguments = json.loads(line)
        print(json.dumps(await getattr(commands, name)(*arguments)), flush=True)
    await hass.async_stop()


asyncio.run(main(sys.argv[1]))
