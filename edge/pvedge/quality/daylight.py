"""When the sun is so high that sensors must respond and inverters must be awake."""

# Above 10 degrees even the darkest sky gives a working sensor and inverter something.
HIGH_SUN_COS_ZENITH = 0.17


def may_sleep(protocol: str, daylight: bool | None) -> bool:
    """Whether a device's silence is no fault now: many inverters switch off with the sun.

    `daylight` says whether the sun is above `HIGH_SUN_COS_ZENITH`, and is None while the clock is wrong.
    """
    return protocol == "sunspec" and daylight is False
