"""From each device's readings to the site's channels."""
