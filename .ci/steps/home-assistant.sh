# Home Assistant creates the sensors, and gets the Energy dashboard's forecast from our integration.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if python3.14 --version 2>/dev/null; then
    python3.14 -m venv "$scratch/python"
elif command -v micromamba >/dev/null; then
    micromamba create --quiet --yes --prefix "$scratch/python" --channel conda-forge python=3.14 pip
else
    echo "this step needs Python 3.14 on the PATH, or micromamba to install it" >&2
    exit 1
fi
export HOME_ASSISTANT_PYTHON="$scratch/python/bin/python"
"$HOME_ASSISTANT_PYTHON" -I -m pip install --quiet --no-compile --no-deps --root-user-action ignore \
    --requirement .ci/consumers/home-assistant.txt
.venv/bin/pytest -q -p no:cacheprovider .ci/consumers/test_home_assistant.py
