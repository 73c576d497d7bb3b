"""The release, which both programs share. pyproject.toml takes it from here."""

VERSION = "0.2.0"
