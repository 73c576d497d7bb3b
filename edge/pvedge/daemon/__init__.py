"""The running gateway: polling, recording, the schedule and their wiring."""
