"""The forecast as the body of a request to EMHASS."""

from pvedge.publish.formats.shapes import EmhassPayload, ForecastPayload


def runtime_parameters(forecast: ForecastPayload) -> EmhassPayload:
    # EMHASS takes no nulls, and would hold the value before a gap. Planning on no sun is the safer error.
    return {"pv_power_forecast": {point["start"]: point["power_w"] or 0.0 for point in forecast["points"]}}
