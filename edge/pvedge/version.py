"""The installed release, which both programs share."""

from importlib.metadata import version

VERSION = version("pvedge")
