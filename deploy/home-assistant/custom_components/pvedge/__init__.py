"""Gives the Energy dashboard a pvedge gateway's forecast. The sensors come through MQTT discovery."""

import logging
import time

from homeassistant.components import mqtt
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryNotReady
from homeassistant.helpers.storage import Store

from .const import CONF_TOPIC, DOMAIN
from .slots import HOUR_S, Slot, energy_by_hour, merge, parse_forecast

_LOGGER = logging.getLogger(__name__)

_SAVE_DELAY_S = 60


class SiteForecast:
    """One site's forecast, as its topics have it."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._store = _store(hass, entry)
        self._slots: list[Slot] = []
        self._online = self._fresh = self._readable = False

    async def async_start(self) -> None:
        self._slots = [Slot(*slot) for slot in await self._store.async_load() or []]
        listeners = {
            "forecast": self._on_forecast,
            "status": self._on_status,
            "value/forecast_time_s": self._on_time,
        }
        for name, listener in listeners.items():
            topic = f"{self._entry.data[CONF_TOPIC]}/{name}"
            self._entry.async_on_unload(await mqtt.async_subscribe(self._hass, topic, listener, qos=1))

    async def async_save(self) -> None:
        await self._store.async_save(self._worth_saving())

    def wh_hours(self) -> dict[str, float]:
        """`forecast` stays retained when the gateway stops, so the future is given only while it is live."""
        live = self._online and self._fresh and self._readable and mqtt.is_connected(self._hass)
        return energy_by_hour([slot for slot in self._slots if live or slot.end_s <= time.time()])

    @callback
    def _on_forecast(self, message: mqtt.ReceiveMessage) -> None:
        try:
            self._slots = merge(self._slots, parse_forecast(message.payload), time.time())
        except ValueError as error:
            _LOGGER.warning("%s does not hold a pvedge forecast: %s", message.topic, error)
            self._readable = False
        else:
            self._readable = True
            self._store.async_delay_save(self._worth_saving, _SAVE_DELAY_S)

    @callback
    def _on_status(self, message: mqtt.ReceiveMessage) -> None:
        self._online = message.payload == "online"

    @callback
    def _on_time(self, message: mqtt.ReceiveMessage) -> None:
        self._fresh = bool(message.payload)  # the gateway clears it when forecasts cease

    def _worth_saving(self) -> list[list[float]]:
        """The past, and enough to bridge a restart. The broker has the rest."""
        return [list(slot) for slot in self._slots if slot.start_s < time.time() + 2 * HOUR_S]


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    if not await mqtt.async_wait_for_mqtt_client(hass):
        raise ConfigEntryNotReady("the MQTT integration is not set up")
    entry.runtime_data = SiteForecast(hass, entry)
    await entry.runtime_data.async_start()
    return True


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    await entry.runtime_data.async_save()
    return True


async def async_remove_entry(hass: HomeAssistant, entry: ConfigEntry) -> None:
    await _store(hass, entry).async_remove()


def _store(hass: HomeAssistant, entry: ConfigEntry) -> Store[list[list[float]]]:
    return Store(hass, 1, f"{DOMAIN}.{entry.entry_id}")
