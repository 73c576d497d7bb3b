"""A Sparkplug host's view of one edge node, decoded by Eclipse Tahu, and the rules that a node must keep."""

import json

from tahutils.tahu.sparkplug_b import MetricDataType
from tahutils.tahu.sparkplug_b_pb2 import Payload

from pvtrainer.demo.subscriber import Subscriber
from tests.support.processes import wait_until

REBIRTH = "Node Control/Rebirth"
_VALUE_FIELDS = {
    MetricDataType.Int64: "long_value",
    MetricDataType.DateTime: "long_value",
    MetricDataType.Double: "double_value",
    MetricDataType.Boolean: "boolean_value",
    MetricDataType.String: "string_value",
    MetricDataType.DataSet: "dataset_value",
}


def by_name(payload):
    return {metric.name: metric for metric in payload.metrics}


def value_of(item):
    """Of a metric, a property or a cell."""
    field = item.WhichOneof("value")
    return field and getattr(item, field)


def properties(metric):
    return dict(zip(metric.properties.keys, map(value_of, metric.properties.values), strict=True))


def command(name, datatype=MetricDataType.Boolean, **value):
    return Payload(
        timestamp=1, metrics=[Payload.Metric(name=name, datatype=datatype, **value)]
    ).SerializeToString()


class Host(Subscriber):
    """Checks every rule over all that it saw, when it leaves."""

    def __init__(self, port, group="plant", node="roof-a"):
        super().__init__(port, "spBv1.0/#")
        self._topic = f"spBv1.0/{group}/{{}}/{node}".format

    def __exit__(self, failure=None, *_):
        super().__exit__()
        if failure is None:
            self._assert_rules()

    def seen(self, kind):
        return [Payload.FromString(m.payload) for m in list(self.messages) if m.topic == self._topic(kind)]

    def nth(self, kind, count):
        wait_until(
            lambda: sum(m.topic == self._topic(kind) for m in self.messages) >= count, f"{kind} {count}", 30
        )
        return self.seen(kind)[count - 1]

    def send(self, payload):
        self.client.publish(self._topic("NCMD"), payload)

    def announce(self, online, timestamp):
        state = json.dumps({"online": online, "timestamp": timestamp})
        self.client.publish("spBv1.0/STATE/scada", state, qos=1, retain=True).wait_for_publish()

    def _assert_rules(self):
        types, seq, bd_seq = None, None, None
        for message in self.messages:
            kind = message.topic.split("/")[2]
            if kind == "NCMD" or "/STATE/" in message.topic:
                continue
            assert message.topic == self._topic(kind)
            assert (message.qos, bool(message.retain)) == (
                {"NBIRTH": 0, "NDATA": 0, "NDEATH": 1}[kind],
                False,
            )
            payload = Payload.FromString(message.payload)
            payload.DiscardUnknownFields()
            assert payload.SerializeToString() == message.payload  # byte for byte what Tahu would write
            metrics = by_name(payload)
            assert len({name.lower() for name in metrics}) == len(payload.metrics) > 0
            if kind == "NDEATH":
                assert not payload.HasField("seq")
                assert [(m.name, m.datatype) for m in payload.metrics] == [("bdSeq", MetricDataType.Int64)]
                assert types is None or metrics["bdSeq"].long_value == bd_seq
                types = None
                continue
            if kind == "NBIRTH":
                assert types is None or metrics["bdSeq"].long_value == bd_seq  # a rebirth
                types, seq, bd_seq = (
                    {m.name: m.datatype for m in payload.metrics},
                    -1,
                    metrics["bdSeq"].long_value,
                )
                assert (types["bdSeq"], types[REBIRTH]) == (MetricDataType.Int64, MetricDataType.Boolean)
                assert value_of(metrics[REBIRTH]) is False
                assert 0 <= bd_seq <= 255
            assert types is not None, "data outside a session"
            seq = (seq + 1) % 256
            assert payload.HasField("seq")
            assert payload.seq == seq
            assert payload.timestamp > 1e12
            _assert_metrics(payload, types)


def _assert_metrics(payload, types):
    live_ms = [metric.timestamp for metric in payload.metrics if not metric.is_historical]
    assert live_ms == sorted(live_ms)
    for metric in payload.metrics:
        assert metric.timestamp > 1e12
        assert not metric.HasField("alias")
        assert metric.datatype == types[metric.name]
        assert metric.WhichOneof("value") == (None if metric.is_null else _VALUE_FIELDS[types[metric.name]])
        quality = dict(zip(metric.properties.keys, metric.properties.values, strict=True)).get("Quality")
        if quality is not None or metric.is_null:
            assert quality.type == MetricDataType.Int32
            assert quality.int_value in ((0,) if metric.is_null else (192, 500))
