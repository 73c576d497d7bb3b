"""pysparkplug, run by its own Python. From a JSON list of [topic, hex], it prints each message's metrics."""

import json
import sys
from datetime import datetime

from pysparkplug import NBirth, NDeath, Topic

birth, decoded = None, []
for topic, text in json.load(sys.stdin):
    payload = Topic.from_str(topic).message_type.payload.decode(bytes.fromhex(text), birth=birth)
    birth = payload if isinstance(payload, NBirth) else birth
    metrics = [payload.bd_seq_metric] if isinstance(payload, NDeath) else payload.metrics
    decoded.append([[m.name, m.timestamp, m.value, m.is_historical] for m in metrics])
json.dump(decoded, sys.stdout, default=lambda moment: round(1000 * datetime.timestamp(moment)))
