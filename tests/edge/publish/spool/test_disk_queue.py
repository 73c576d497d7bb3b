"""The queue's files."""

import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from pvedge.publish.formats.payload_format import Update
from pvedge.publish.spool.disk_queue import DiskQueue


def opened(folder, cap_bytes=1_000_000):
    queue = DiskQueue(folder, cap_bytes)
    queue.load()
    return queue


def record(number):
    return Update("measurement", b"%050d" % number)


def drain(queue, batches=10**9, most=7):
    numbers = []
    for _ in range(batches):
        if (batch := queue.peek(most)) is None:
            break
        numbers += [int(update.body) for update in batch.updates]
        queue.remove(batch)
    return numbers


@given(st.lists(st.sampled_from(["append"] * 3 + ["deliver", "lose a batch", "restart"]), max_size=80))
def test_every_record_comes_out_once_and_in_order_whenever_the_process_ends(steps):
    with tempfile.TemporaryDirectory() as folder:
        queue, added, delivered = opened(Path(folder)), 0, []
        for step in steps:
            if step == "append":
                queue.append(record(added))
                added += 1
            elif step == "deliver":
                delivered += drain(queue, batches=1, most=2)
            elif step == "lose a batch":
                queue.peek(2)
            else:
                queue = opened(Path(folder))
            assert len(queue) == added - len(delivered)
        assert delivered + drain(queue) == list(range(added))
        assert not list(Path(folder).glob("*.v1"))


def test_at_the_cap_the_oldest_go_and_are_counted(tmp_path, caplog):
    queue = opened(tmp_path, 10_000)
    queue.append(record(0))
    overtaken = queue.peek(1)
    for number in range(1, 1000):
        queue.append(record(number))
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 10_000
    queue.remove(overtaken)
    queue.append(Update("forecast", b"0" * 10_001))
    health = queue.health()
    assert health["bytes"] > 9000
    assert health["records"] + health["dropped"] == 1001
    assert drain(queue) == list(range(1000 - health["records"], 1000))
    assert len([line for line in caplog.messages if "it is full" in line]) == 1


def test_a_rotten_line_and_a_torn_end_cost_only_themselves(tmp_path):
    queue = opened(tmp_path)
    for number in range(5):
        queue.append(record(number))
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes().replace(b"002\n", b"009\n")[:-9])
    (tmp_path / "cursor").write_bytes(b"\0" * 26)

    queue = opened(tmp_path)
    queue.append(record(5))
    assert drain(queue) == [0, 1, 3, 5]
    assert queue.health() == {"records": 0, "bytes": 0, "dropped": 2, "fault": None}


def test_files_that_are_deleted_while_it_runs_cost_only_themselves(tmp_path):
    queue = opened(tmp_path)
    queue.append(record(0))
    for path in tmp_path.iterdir():
        path.unlink()
    queue.append(record(1))
    assert drain(queue) == [1]
    assert queue.health()["dropped"] == 1


def test_a_folder_that_cannot_be_written_is_reported_until_it_can(tmp_path):
    (tmp_path / "queue").touch()
    queue = opened(tmp_path / "queue")
    queue.append(record(0))
    assert "cannot write" in queue.health()["fault"]
    (tmp_path / "queue").unlink()
    queue.append(record(1))
    assert drain(queue) == [1]
    assert queue.health() == {"records": 0, "bytes": 0, "dropped": 1, "fault": None}


def test_format_1_is_read_and_a_later_format_is_left_alone(tmp_path, caplog):
    (tmp_path / "000000000007.v1").write_bytes(b"5e526371 measurement 1\nd6413e4e forecast 2\n")
    (tmp_path / "cursor").write_bytes(b"000000000007 000000000023\n")
    (tmp_path / "000000000008.v2").write_bytes(b"from the future")
    queue = opened(tmp_path)
    assert queue.peek(9).updates == [Update("forecast", b"2")]
    assert drain(queue) == [2]
    assert (tmp_path / "000000000008.v2").read_bytes() == b"from the future"
    assert "left alone" in caplog.text
