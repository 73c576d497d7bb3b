"""Names that the integration's modules share."""

DOMAIN = "pvedge"
CONF_TOPIC = "topic"
