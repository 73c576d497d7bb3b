"""The [store] section."""

from pvedge.config.section import ConfigPath, Section


class StoreSettings(Section):
    dir: ConfigPath | None = None
