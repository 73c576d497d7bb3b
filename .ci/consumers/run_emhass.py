"""EMHASS's web server, on the given port of loopback. Run by EMHASS's own Python."""

import sys

import loopback_only  # noqa: F401
import uvicorn

uvicorn.run("emhass.web_server:app", host="127.0.0.1", port=int(sys.argv[1]), loop="asyncio")
