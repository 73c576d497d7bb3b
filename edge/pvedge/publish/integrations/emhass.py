"""The forecast as the body of a request to EMHASS."""

from pvedge.publish.formats.shapes import EmhassPayload, ForecastPayload
from pvedge.times import HOUR_S, format_time, parse_time

# EMHASS averages the series into its own steps, and holds the last mean to the end of its horizon. One zero
# would be averaged with the sun before it. These fill one whole step of up to an hour, however it is aligned.
_ZEROS_S = 2 * HOUR_S


def runtime_parameters(forecast: ForecastPayload) -> EmhassPayload:
    points = forecast["points"]
    end_s = parse_time(points[-1]["end"])
    zeros = {format_time(start_s): 0.0 for start_s in range(end_s, end_s + _ZEROS_S, forecast["step_s"])}
    # EMHASS takes no nulls, and would hold the value before a gap. Planning on no sun is the safer error.
    return {
        "pv_power_forecast": {point["start"]: point["power_w"] or 0.0 for point in points} | zeros,
        "pv_power_forecast_p10": {point["start"]: point["power_p10_w"] or 0.0 for point in points} | zeros,
    }
