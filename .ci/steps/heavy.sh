# The tests that would take `make test` over five minutes.
.venv/bin/pytest -q -n 2 -m heavy
