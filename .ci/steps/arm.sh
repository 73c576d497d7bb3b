# The gateway's install on 64-bit ARM, under qemu, forecasts what this machine does.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
release=$(. /etc/os-release && echo "$VERSION_CODENAME")

# Debian's ARM Python, unpacked with an apt state of its own so that the system's is left alone.
mkdir -p "$scratch/apt/lists/partial" "$scratch/apt/archives/partial" "$scratch/root"
touch "$scratch/apt/status"
arm_apt() {
    apt-get -qq -y -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)" \
        -o Dir::State="$scratch/apt" -o Dir::State::status="$scratch/apt/status" -o Dir::Cache="$scratch/apt" \
        -o Acquire::Languages=none "$@"
}
arm_apt update
arm_apt install --download-only --no-install-recommends python3 libstdc++6
for package in "$scratch"/apt/archives/*.deb; do dpkg-deb -x "$package" "$scratch/root"; done
[ -e "$scratch/root/lib" ] || ln -s usr/lib "$scratch/root/lib"

.venv/bin/python deploy/offline.py "$release" arm64 --out "$scratch"
tar -xf "$scratch"/pvedge-*.tar -C "$scratch"
for wheel in "$scratch"/pvedge-*/wheels/*.whl; do .venv/bin/python -m zipfile -e "$wheel" "$scratch/site"; done

PYTHONPATH=$(pwd)${PYTHONPATH:+:$PYTHONPATH} .venv/bin/python .ci/steps/arm_forecast.py "$scratch"
