"""Why a device could not be read. Each error's text says what to check."""

from pvedge.quality.sample import Quality


class BusError(Exception):
    """A device could not be read."""

    quality = Quality.NO_REPLY


class PortError(BusError):
    """A serial port could not be used, which is a fault at any hour."""


class SilenceError(BusError):
    """Nothing came back."""


class SlowError(BusError):
    """The reply came, but after the timeout."""


class RefusalError(BusError):
    """The device answered with an exception code."""


class BusyError(RefusalError):
    """The device asks to be tried again later."""


class StaleError(BusError):
    """A publisher has stopped sending."""

    quality = Quality.STALE
