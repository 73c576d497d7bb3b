#!/bin/bash
# Boots Debian Bookworm with systemd as PID 1, hands it the offline bundle of this checkout, and runs a
# script in it. The guest has loopback only. Needs root, mmdebstrap and the checkout's .venv.
#     sudo bash .ci/boot/host.sh .ci/boot/service.sh
# upgrade.sh also gets the last release's bundle. PVEDGE_BOOT_CACHE keeps the bare Debian root between runs.
set -euo pipefail
last_release=0cd6a66 # 0.1.0

here=$(dirname "$(realpath "$0")")
repo=$(realpath "$here/../..")
script=$(realpath "${1:?name the script to run in the guest}")
cache=$(realpath -m "${PVEDGE_BOOT_CACHE:-/var/cache/pvedge-boot}")
work=$(mktemp -d)
group=$(findmnt -n -t cgroup2 -o TARGET | head -1)$(sed -n 's/^0:://p' /proc/self/cgroup)/pvedge-boot-$$
unset PYTHONPATH
umask 022

finish() {
    if [ -d "$group" ]; then
        echo 1 >"$group/cgroup.kill" # the guest, and nothing else
        until grep -q 'populated 0' "$group/cgroup.events"; do sleep 0.2; done
        find "$group" -depth -type d -exec rmdir {} +
    fi
    rm -rf --one-file-system "$work"
}
trap finish EXIT

retry() { "$@" || { sleep 5 && "$@"; } || { sleep 20 && "$@"; }; } # for what is downloaded

make_root() {
    mkdir -p "$cache" && cd "$cache"
    rm -rf nspawn ./*.deb
    retry apt-get update -qq
    # Unpacked and not installed, which leaves this machine's systemd as it is.
    retry apt-get download -qq -o APT::Sandbox::User=root systemd-container libsystemd-shared
    for package in ./*.deb; do dpkg-deb -x "$package" nspawn; done
    retry bootstrap || { tail bootstrap.log && exit 1; }
    mv partial root
}

bootstrap() {
    rm -rf --one-file-system partial
    # In a mount namespace of its own, so that one that fails leaves no /proc mounted.
    unshare --mount mmdebstrap --mode=root --variant=essential --dpkgopt=force-unsafe-io \
        --include=systemd-sysv,udev,dbus,procps,python3,mosquitto,mosquitto-clients \
        bookworm "$cache/partial" >bootstrap.log 2>&1 </dev/null
}

make_bundle() { # from the source in $1, unpacked as /srv/$2
    retry "$repo/.venv/bin/python" "$1/deploy/offline.py" bookworm "$(dpkg --print-architecture)" --out "$2" \
        >bundle.log 2>&1 || { tail -n 30 bundle.log && exit 1; }
    mkdir "srv/$2" && tar -xf "$2"/*.tar -C "srv/$2" --strip-components=1
}

if [ ! -d "$cache/root" ]; then (make_root) & fi
cd "$work" && mkdir srv released
make_bundle "$repo" new
if [ "$script" = "$here/upgrade.sh" ]; then
    if git -c safe.directory="$repo" -C "$repo" archive -o "$work/released.tar" $last_release; then
        tar -xf released.tar -C released
        make_bundle released old
    fi
fi
wait
cp -a "$cache/root" root
cp -r "$here"/*.{sh,py} "$repo/tests/released/1/state/model.pvm" srv/
cp "$script" srv/main.sh
mv srv/* root/srv/

# nspawn wants a cgroup v2 tree to itself, so it gets a branch of ours as its root.
mkdir "$group"
# shellcheck disable=SC2016
sh -c 'echo $$ >"$0/cgroup.procs" && exec "$@"' "$group" unshare --mount --cgroup --pid --fork --mount-proc \
    sh -c 'mount -t cgroup2 none /sys/fs/cgroup && mount -t tmpfs none /run && exec "$@"' - \
    env LD_LIBRARY_PATH="$(echo "$cache"/nspawn/usr/lib/*-linux-*/systemd)" \
    "$cache/nspawn/usr/bin/systemd-nspawn" -q -D root --boot --register=no --keep-unit --private-network \
    --link-journal=no --console=read-only >console.log 2>&1 </dev/null &
disown
for _ in $(seq 120); do
    init=$(head -1 "$group/payload/init.scope/cgroup.procs" 2>/dev/null) || true
    [ -n "$init" ] && [ -S "/proc/$init/root/run/dbus/system_bus_socket" ] && break
    sleep 0.5
done
[ -n "$init" ] || { cat console.log && exit 1; }
timeout 900 nsenter -t "$init" -m -u -i -n -p -r -w \
    env -i LANG=C.UTF-8 PATH=/usr/local/bin:/usr/bin:/usr/sbin bash /srv/main.sh </dev/null
echo "${script##*/} ended well under a booted systemd ($SECONDS s)."
