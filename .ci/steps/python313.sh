# The gateway's tests on Python 3.13, as on Trixie, where the runtime is LiteRT and numpy is 2.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH

for python in python3.13 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.13*/bin/python ""; do
    if [ -z "$python" ]; then
        echo "this step needs Python 3.13, on the PATH or in pyenv" >&2
        exit 1
    fi
    if "$python" --version 2>/dev/null; then break; fi
done
"$python" -m venv "$scratch/venv"
# The trainer makes the tests' bundle. Nothing is compiled ahead, because little of it is imported.
"$scratch/venv/bin/pip" install --quiet --no-compile '.[dev]'
"$scratch/venv/bin/python" -c 'import ai_edge_litert.interpreter, numpy; assert numpy.__version__ >= "2"'
"$scratch/venv/bin/pytest" -q -n 3 -p no:cacheprovider tests/edge
