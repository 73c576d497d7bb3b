"""From the recent past to a forecast. Nothing here reads a clock, a file or a socket."""
