# The LSTM, GRU and CNN. PyTorch is too large for `make test`, so it goes into a folder of this step's own.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/pip install --quiet --no-compile --target "$scratch/deep" torch==2.13.0
PYTHONPATH="$scratch/deep${PYTHONPATH:+:$PYTHONPATH}" .venv/bin/pytest -q -p no:cacheprovider .ci/steps/deep_methods.py
