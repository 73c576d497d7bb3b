# The gateway's install on 64-bit and 32-bit ARM, under qemu, forecasts what this machine does.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
release=$(. /etc/os-release && echo "$VERSION_CODENAME")

# Debian's Python and the offline bundle's wheels, unpacked. apt gets a state of its own.
unpack() {
    architecture=$1 folder=$scratch/$1 && shift
    mkdir -p "$folder/apt/lists/partial" "$folder/apt/archives/partial" "$folder/root"
    touch "$folder/apt/status"
    for action in update "install --download-only --no-install-recommends python3 libstdc++6 $*"; do
        # shellcheck disable=SC2086
        apt-get -qq -y -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
            -o Dir::State="$folder/apt" -o Dir::State::status="$folder/apt/status" -o Dir::Cache="$folder/apt" \
            -o APT::Sandbox::User="$(id -un)" -o Acquire::Languages=none $action
    done
    for package in "$folder"/apt/archives/*.deb; do dpkg-deb -x "$package" "$folder/root"; done
    [ -e "$folder/root/lib" ] || ln -s usr/lib "$folder/root/lib"
    .venv/bin/python deploy/offline.py "$release" "$architecture" --out "$folder"
    tar -xf "$folder"/pvedge-*.tar -C "$folder"
    for wheel in "$folder"/pvedge-*/wheels/*.whl; do .venv/bin/python -m zipfile -e "$wheel" "$folder/site"; done
}

unpack arm64 &
unpack armhf python3-numpy
wait $!
PYTHONPATH=$(pwd)${PYTHONPATH:+:$PYTHONPATH} .venv/bin/python .ci/steps/arm_forecast.py "$scratch"
