# Eclipse's decoder for JavaScript and pysparkplug read what the Sparkplug node sends.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Not in .ci/packages, because Debian's npm conflicts with a Node.js from elsewhere.
if ! command -v npm >/dev/null; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -q
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -q -y --no-install-recommends npm
fi
npm install --loglevel error --ignore-scripts --no-audit --no-fund --prefix "$scratch" sparkplug-payload@1.0.3
# It wants an older paho than the gateway does.
.venv/bin/python -m venv "$scratch/python"
export NODE_PATH="$scratch/node_modules" PYSPARKPLUG_PYTHON="$scratch/python/bin/python"
"$PYSPARKPLUG_PYTHON" -I -m pip install --quiet pysparkplug==0.6.1 paho-mqtt==1.6.1 protobuf==7.37.1
.venv/bin/pytest -q -p no:cacheprovider .ci/consumers/test_sparkplug_decoders.py
