import pytest

from pvedge.publish.mqtt import access, link, quarantine


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(link, "FIRST_PAUSE_S", 0.05)
    monkeypatch.setattr(link, "LONGEST_PAUSE_S", 0.2)
    monkeypatch.setattr(link, "LONGEST_HOLD_S", 0.3)
    monkeypatch.setattr(quarantine, "STEADY_S", 0.05)


@pytest.fixture
def short_echo(monkeypatch):
    """For tests in which a message is known never to come back."""
    monkeypatch.setattr(access, "ECHO_S", 0.3)
