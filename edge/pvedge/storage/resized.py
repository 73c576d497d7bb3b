"""When the plant's configured size last changed. Older meter readings are those of another plant."""

import json
from contextlib import suppress

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.files import atomic_write, read_limited

FILE_NAME = "plant-size.json"
_MAX_BYTES = 100_000


def resized_at_s(config: Config, now_s: int) -> int:
    """Notes `now_s` if the capacity or a limit is not as last noted. Zero if no change is known."""
    path, before = config.state_dir / FILE_NAME, None
    size = [config.capacity_w, config.site.ac_limit_w, *filter(None, (a.ac_limit_w for a in config.arrays))]
    with suppress(InputError, ValueError, KeyError, TypeError):
        noted = json.loads(read_limited(path, _MAX_BYTES, "plant size"))
        before, since_s = noted["size"], int(noted["since_s"])
        if before == size and since_s <= now_s:
            return since_s
    since_s = 0 if before in (None, size) else now_s
    # A failing disk is reported from the store.
    with suppress(OSError, InputError), atomic_write(path) as file:
        file.write(json.dumps({"size": size, "since_s": since_s}).encode())
    return since_s
