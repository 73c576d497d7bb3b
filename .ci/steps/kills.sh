# The daemon and `pvedge calibrate` are killed at random moments, a hundred times.
PVEDGE_KILLS=100 .venv/bin/pytest -q tests/edge/daemon/test_storage_faults.py -k test_kills
