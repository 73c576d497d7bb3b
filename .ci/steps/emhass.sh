# EMHASS plans a day from the body that the gateway publishes.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m venv "$scratch/python"
export EMHASS_PYTHON="$scratch/python/bin/python"
"$EMHASS_PYTHON" -I -m pip install --quiet --no-compile --no-deps --requirement .ci/consumers/emhass.txt
.venv/bin/pytest -q -p no:cacheprovider .ci/consumers/test_emhass.py
