"""The decoders, against frames from the makers' manuals and against arbitrary bytes."""

import struct

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from pvedge.config.loop_sensors import PRESETS, read_loop
from pvedge.config.profile import Register
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors import adam
from pvedge.sensors.errors import RefusalError
from pvedge.sensors.modbus import find_rtu_reply, find_tcp_reply
from pvedge.sensors.registers import decode, plan_reads, read_register
from pvedge.sensors.sunspec import ac_models, chain, dc_models, points
from tests.support.buses import with_crc, words

word = st.integers(0, 0xFFFF)
noise = st.binary(max_size=30)
payloads = st.binary(min_size=2, max_size=40)
units = st.integers(1, 247)
FORMS = {"uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "uint64": "Q", "int64": "q"}


def test_the_makers_examples():
    pdu = find_rtu_reply(0x40, 3, 8, bytes.fromhex("40 03 08 00 40 00 05 00 01 7C 4F 79 DA"))
    assert decode(struct.unpack(">2H", pdu[6:]), "int32") == 97359
    assert decode([0x4145, 0x851E], "float32") == pytest.approx(12.345)
    assert (adam.checksum(b"#05"), adam.checksum(b">+3.5671")) == (b"88", b"9D")


@given(units, payloads, noise, noise)
def test_an_rtu_reply_is_found_in_noise_and_only_for_its_own_request(unit, data, before, after):
    frame = with_crc(bytes([unit, 4, len(data)]) + data)
    assert find_rtu_reply(unit, 4, len(data), before + frame + after) == frame[1:-2]
    assert find_rtu_reply(unit + 1, 4, len(data), frame) is None
    assert find_rtu_reply(unit, 3, len(data), frame) is None
    assert find_rtu_reply(unit, 4, len(data) + 2, frame + after) is None


@given(units, payloads, st.data())
def test_no_cut_or_flipped_rtu_frame_is_accepted(unit, data, draw):
    frame = with_crc(bytes([unit, 4, len(data)]) + data)
    assert all(find_rtu_reply(unit, 4, len(data), frame[:cut]) is None for cut in range(len(frame)))
    flipped = int.from_bytes(frame, "big") ^ 1 << draw.draw(st.integers(0, 8 * len(frame) - 1))
    assert find_rtu_reply(unit, 4, len(data), flipped.to_bytes(len(frame), "big")) is None


@given(st.integers(2, 0xFFFF), payloads)
def test_a_tcp_reply_is_matched_by_its_transaction(transaction, data):
    def frame(number, body):
        return struct.pack(">HHHBBB", number, 0, len(body) + 3, 1, 3, len(body)) + body

    late, own = frame(transaction - 1, b"\xee" * len(data)), frame(transaction, data)
    assert find_tcp_reply(transaction, 3, len(data), late + own)[2:] == data
    assert all(find_tcp_reply(transaction, 3, len(data), late + own[:n]) is None for n in range(len(own)))
    assert find_tcp_reply(transaction, 4, len(data), own) is None


@given(st.sampled_from(list(FORMS)), st.data())
def test_integers_survive_both_word_orders(kind, draw):
    bits = min(int(kind[-2:]), 53)
    value = draw.draw(
        st.integers(0, 2**bits - 1)
        if kind[0] == "u"
        else st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    )
    high_first = words(FORMS[kind], value)
    assert decode(high_first, kind) == decode(high_first[::-1], kind, "low-first") == value


@given(st.lists(word, min_size=5, max_size=5), st.sampled_from([*FORMS, "float32", "float64"]))
def test_any_registers_give_a_number_or_a_fault(held, kind):
    reading = read_register(Register(address=0, type=kind, scale_register=4), dict(enumerate(held)))
    assert (reading.value is None) == (reading.quality is not Quality.GOOD)
    assert reading.value == reading.value


@given(
    st.lists(
        st.tuples(st.integers(0, 60), st.sampled_from(list(FORMS)), st.none() | st.integers(0, 60)),
        min_size=1,
    ),
    st.integers(4, 30),
    st.integers(0, 5),
)
def test_each_value_lies_whole_in_one_request_with_its_scale_where_that_fits(parts, most, gap):
    registers = [Register(address=address, type=kind, scale_register=scale) for address, kind, scale in parts]
    reads = [set(range(first, first + count)) for _, first, count in plan_reads(registers, most, gap)]
    assert max(map(len, reads)) <= most
    for register in registers:
        value = set(range(register.address, register.address + register.words))
        both = value | {register.scale_register} - {None}
        assert both <= set().union(*reads)
        assert any((both if max(both) - min(both) < most else value) <= read for read in reads)


@given(st.lists(st.integers(-20000, 20000), min_size=8, max_size=8), st.booleans(), st.data())
def test_adam_values_survive_and_a_checksum_catches_a_changed_digit(microamperes, checked, draw):
    message = b">" + b"".join(b"%+07.3f" % (each / 1000) for each in microamperes)
    frame = message + (adam.checksum(message) if checked else b"") + b"\r"
    pattern = rb">[-+. \d]{56}"
    assert adam.parse_values(adam.find_reply(pattern, checked, b"\0" + frame)) == [
        n / 1000 for n in microamperes
    ]
    assert adam.find_reply(pattern, checked, frame[:20] + frame[21:]) is None
    place = draw.draw(st.integers(1, 56))
    assume(checked and frame[place : place + 1] != b"7")
    assert adam.find_reply(pattern, True, frame[:place] + b"7" + frame[place + 1 :]) is None


@given(st.lists(word | st.sampled_from([0, 1, 2, 103, 160, 0x8000, 0xFFFF]), max_size=160))
def test_no_sunspec_map_breaks_the_walk_or_the_decoding(held):
    def read(address, count):
        if address + count > len(held):
            raise RefusalError
        return held[address : address + count]

    assert all(address + length <= 0x10000 for address, length in chain.walk(read, 0).models.values())
    block = dict(enumerate(held))
    tables = [layout.read(block) for layout in (ac_models.INVERTERS | ac_models.METERS).values()]
    tables += [dc_models.add_inputs(dc_models.read_inputs(block, model, len(held))) for model in (160, 714)]
    for reading in (reading for table in tables for reading in table.values()):
        assert reading.value is None or abs(reading.value) < 1e40


@given(st.sampled_from([160, 714]), st.integers(0, 600), st.integers(8, 125))
def test_sunspec_requests_start_and_end_with_a_point(model, length, max_count):
    spans = [point.registers for each in dc_models.input_points(model, length) for point in each]
    requests = points.plan_requests(spans, max_count)
    assert all(any(span.start in request and span[-1] in request for request in requests) for span in spans)
    for request in requests:
        assert len(request) <= max_count
        assert request.start in {span.start for span in spans}
        assert request.stop in {span.stop for span in spans}


@pytest.mark.parametrize(
    ("sensor", "at_12_ma"), [("WE300", 750), ("WE700", 0), ("WE710", 17.5), ("CTH-050", 25)]
)
@given(broken_ma=st.floats(-1, 3.79), shorted_ma=st.floats(20.51, 70))
def test_a_broken_wire_is_never_a_value(sensor, at_12_ma, broken_ma, shorted_ma):
    def read(current_ma):
        return read_loop(PRESETS[sensor], PRESETS[sensor].measures[0], Reading(current_ma))

    assert read(12).value == at_12_ma
    assert (read(broken_ma).value, read(broken_ma).quality) == (None, Quality.OPEN_LOOP)
    assert (read(shorted_ma).value, read(shorted_ma).quality) == (None, Quality.OVER_RANGE)
    assert read(4).value == (None if sensor.startswith("WE7") else 0)
