"""Asks which site to follow."""

from typing import Any

import voluptuous as vol
from homeassistant.components import mqtt
from homeassistant.config_entries import ConfigFlow, ConfigFlowResult

from .const import CONF_TOPIC, DOMAIN


class PvedgeConfigFlow(ConfigFlow, domain=DOMAIN):
    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        if not await mqtt.async_wait_for_mqtt_client(self.hass):
            return self.async_abort(reason="no_mqtt")
        errors = {}
        if user_input is not None:
            topic = user_input[CONF_TOPIC].strip().rstrip("/")
            if topic.count("/") > 1:  # the forecast's own topic is the one that people see and copy
                topic = topic.removesuffix("/forecast")
            if _is_site_topic(topic):
                await self.async_set_unique_id(topic)
                self._abort_if_unique_id_configured()
                return self.async_create_entry(title=topic, data={CONF_TOPIC: topic})
            errors[CONF_TOPIC] = "invalid_topic"
        form = vol.Schema({vol.Required(CONF_TOPIC): str})
        return self.async_show_form(step_id="user", data_schema=form, errors=errors)


def _is_site_topic(topic: str) -> bool:
    try:
        mqtt.valid_publish_topic(topic)
    except vol.Invalid:
        return False
    return "/" in topic
