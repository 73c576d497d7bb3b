"""The [history] section: how the trainer reads this site's files."""

from pvedge.config.section import Section


class HistorySettings(Section):
    pass
