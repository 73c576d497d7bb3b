# The daemon and `pvedge calibrate` are killed at random moments, a hundred times.
export PVEDGE_KILLS=100
.venv/bin/pytest -q tests/edge/daemon/test_storage_faults.py -k test_kills
# A salvage, and every command that changes the state, is killed at each of its writes, and run on a disk that fills.
.venv/bin/pytest -q tests/edge/storage/test_interrupted_commands.py tests/edge/storage/test_salvage.py
