# The gateway's install works outside the checkout, from a wheel and from a git URL, and stays light.
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m build --wheel --outdir "$scratch/dist" . >/dev/null
cd "$scratch"
"$checkout/.venv/bin/python" -m venv gateway
for source in "$scratch"/dist/*.whl "git+file://$checkout"; do
    gateway/bin/pip install --quiet "$source"
    gateway/bin/python "$checkout/.ci/steps/base_install.py"
    gateway/bin/pip uninstall --quiet --yes pvedge
done
