#!/bin/sh
# Installs, upgrades or removes the pvedge service on Raspberry Pi OS or Debian, Bookworm or Trixie.
# It works from a checkout, or from an offline bundle, which has wheels/ in place of the source.
set -eu
umask 022

usage() {
    cat <<END
Usage: sudo sh $0 [--uninstall [--purge]] [--root DIR] [--python PATH]

Without options it installs, or upgrades what is installed. It is safe to run again.
An upgrade that does not start on this site leaves the old version serving.
  --uninstall    Remove the program. The configuration, history and calibrations stay.
  --purge        With --uninstall: delete those too.
  --root DIR     Work under DIR and leave the running system alone, for a trial.
  --python PATH  The Python to use. Default: /usr/bin/python3.
END
}

fail() {
    echo "install.sh: $2" >&2
    exit "$1"
}

# For what only makes sense on the machine itself, with systemd running.
live() {
    [ -z "$root" ] && [ -d /run/systemd/system ]
}

need_package() {
    dpkg-query -W -f '${Status}' "$1" 2>/dev/null | grep -q 'ok installed' && return
    if [ -n "$root" ] || [ -d "$source/wheels" ]; then
        fail 2 "the Debian package $1 is missing; install it, then run this again"
    fi
    apt-get update -q
    apt-get install -q -y --no-install-recommends "$1"
}

pip_install() {
    if [ -d "$source/wheels" ]; then
        # pip runs from its own wheel, so the gateway needs neither pip nor python3-venv.
        pip=$(echo "$source"/wheels/pip-*.whl)
        "$new/bin/python" "$pip/pip" --isolated install --quiet --no-cache-dir \
            --no-index --find-links "$source/wheels" "pvedge$1"
    else
        # Compiling on a small board takes hours, so a missing wheel is an error.
        "$new/bin/python" -m pip install --quiet --no-cache-dir --only-binary :all: "$source$1"
    fi
}

build_environment() {
    set --
    if [ "$("$python" -c 'import sys; print(sys.maxsize > 2**32)')" = False ]; then
        need_package python3-numpy # PyPI has none for 32-bit ARM
        set -- --system-site-packages
    fi
    if [ -d "$source/wheels" ]; then
        set -- "$@" --without-pip
    elif ! "$python" -c 'import ensurepip' 2>/dev/null; then
        need_package python3-venv
    fi
    "$python" -m venv "$@" "$new"
    if ! pip_install '[tflite]' 2>/dev/null; then
        pip_install '' || fail 1 "pip failed, and nothing was changed; without internet, use an offline bundle"
        echo "No TFLite runtime could be installed here. Models will run in numpy, which needs nothing more."
    fi
    "$new/bin/python" -I -c 'import pvedge.daemon.process' ||
        fail 1 "the new version does not start, and nothing was changed"
}

# The new version gets the site's configuration and state while the old one still serves.
try_on_the_site() {
    [ -n "$old" ] && [ -f "$config" ] || return 0
    # Version 0.1.0, run by hand under sudo, left files that the service cannot use.
    [ ! -d "$state" ] || chown -hR --from=0 --reference="$state" "$state/"
    echo "Trying the new version on this site's configuration and state..."
    STATE_DIRECTORY=$state "$new/bin/python" -I -m pvedge check --startup --config "$config" >&2 ||
        fail 1 "the new version would not start here, and nothing was changed; correct the above first"
}

switch_to() {
    ln -sfn "$(basename "$1")" "$opt/venv.new"
    mv -T "$opt/venv.new" "$opt/venv"
    sync "$opt"
}

# A new version may migrate the history as it starts, and the old one then refuses it.
back_up_state() {
    site_state=$("$new/bin/python" -I -c \
        'import sys, pvedge; print(pvedge.load_config(sys.argv[1]).state_dir)' "$config") || return
    rm -rf "$backup" && mkdir -m 700 "$backup" || return
    [ ! -f "$unit" ] || cp -p "$unit" "$backup/" || return
    for name in $migrated; do
        [ ! -f "$site_state/$name" ] || cp -a "$site_state/$name" "$backup/" || return
    done
    sync -f "$backup"
}

restore_state() {
    rm -f "$site_state/history.sqlite-wal" "$site_state/history.sqlite-shm"
    # What was salvaged meanwhile is not in the copy, so it is to be salvaged again.
    rm -f "$site_state"/history-damaged-*.json
    for name in $migrated; do
        if [ -f "$backup/$name" ]; then
            mv -fT "$backup/$name" "$site_state/.$name.part"
            sync -f "$site_state"
            mv -fT "$site_state/.$name.part" "$site_state/$name"
        else
            rm -f "$site_state/$name"
        fi
    done
    sync -f "$site_state"
}

# Started means that the same process has gone on to make a forecast.
start_service() {
    systemctl restart pvedge.service || return
    pid=$(systemctl show pvedge.service -p MainPID --value)
    deadline=$(($(date +%s) + 300))
    until "$opt/venv/bin/pvedge" status --json --config "$config" 2>/dev/null | grep -q '"points"'; do
        [ "$(systemctl show pvedge.service -p MainPID --value)" = "$pid" ] || return
        [ "$(date +%s)" -lt $deadline ] || return
        sleep 1
    done
}

# Runs on every way out of an upgrade that has stopped the old version, and has not started the new one.
go_back() {
    trap '' INT TERM HUP PIPE
    if [ "$(readlink "$opt/venv")" != "$old" ]; then
        systemctl stop pvedge.service || true
        journalctl --no-pager -u pvedge.service -n 12 >&2 || true
        [ ! -d "$site_state" ] || restore_state
        switch_to "$old"
        [ ! -f "$backup/pvedge.service" ] || install -m 644 "$backup/pvedge.service" "$unit"
        systemctl daemon-reload
    fi
    rm -rf "$new" "$backup"
    [ "$was_running" = yes ] || fail 1 "the upgrade failed, and the old version is back, stopped as it was"
    systemctl restart pvedge.service || fail 1 "the old version is back, but does not start; run: sudo pvedge check"
    fail 1 "the upgrade failed, and the old version serves again"
}

install_all() {
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail 2 "$python is not Python 3.11 or later; pvedge needs Bookworm or Trixie"
    if [ -f "$source/wheels/target" ]; then
        here=$("$python" -c 'import sysconfig as s; print(s.get_python_version(), s.get_config_var("MULTIARCH"))')
        [ "$here" = "$(cat "$source/wheels/target")" ] ||
            fail 2 "this bundle is for Python $(cat "$source/wheels/target"), and here is $here; make another"
    fi

    # The new version is built beside the old one, which serves until a link is switched.
    mkdir -p "$opt"
    new=$(mktemp -d "$opt/venv-XXXXXX")
    trap 'rm -rf "$new"' EXIT
    trap 'exit 1' INT TERM HUP
    chmod 755 "$new"
    echo "Installing pvedge and its dependencies..."
    build_environment
    old=$(readlink "$opt/venv" || true)
    try_on_the_site
    sync -f "$new"
    if live && [ -n "$old" ] && [ -f "$config" ]; then
        was_running=$(systemctl --quiet is-active pvedge.service && echo yes || echo no)
        trap go_back EXIT
        [ ! -f "$unit" ] || systemctl stop pvedge.service
        back_up_state || fail 1 "cannot copy the history to $backup; make room there"
    else
        trap - EXIT
    fi
    switch_to "$new"

    install -D -m 644 "$source/systemd/pvedge.service" "$unit"
    install -D -m 644 "$source/systemd/pvedge.sysusers" "$users"
    install -D -m 644 "$source/systemd/99-pvedge.rules" "$rules"
    mkdir -p "$root/etc/pvedge" "$root/usr/local/bin" "$root/var/lib"
    ln -sfn ../../../opt/pvedge/venv/bin/pvedge "$root/usr/local/bin/pvedge"
    systemd-sysusers ${root:+"--root=$root"} "$users"
    owner=$(awk -F: '$1 == "pvedge" { print $3 ":" $4 }' "$root/etc/passwd")
    [ -d "$state" ] || install -d -m 750 -o "${owner%:*}" -g "${owner#*:}" "$state"
    systemctl --quiet ${root:+"--root=$root"} enable pvedge.service

    started=yes
    if live; then
        udevadm control --reload && udevadm trigger --subsystem-match=tty
        systemctl daemon-reload
        [ ! -f "$config" ] || start_service || started=no
    fi
    [ $started = yes ] || [ -z "$old" ] || fail 1 "the new version did not start"
    trap - EXIT
    install -D -m 644 -t "$opt/examples" "$source"/deploy/examples/*.toml
    install -D -m 644 -t "$opt/docs" "$source"/docs/*.md
    install -m 755 "$source/deploy/install.sh" "$opt/"
    rm -rf "$backup"
    find "$opt" -maxdepth 1 -name 'venv-*' ! -path "$new" -exec rm -rf {} +
    [ $started = yes ] || fail 1 "installed, but the service did not start; run: sudo pvedge check"
    if [ -f "$config" ]; then
        echo "Done. See how it runs with: sudo pvedge status"
    else
        echo "Done. Next: sudo pvedge init, sudo pvedge check, sudo systemctl start pvedge"
    fi
}

uninstall() {
    if [ -f "$unit" ]; then
        if live; then systemctl stop pvedge.service; fi
        systemctl --quiet ${root:+"--root=$root"} disable pvedge.service
    fi
    rm -rf "$opt" "$unit" "$users" "$rules" "$root/usr/local/bin/pvedge"
    if live; then systemctl daemon-reload; fi
    if [ $purge = yes ]; then
        rm -rf "$root/etc/pvedge" "$state" "$unit.d"
        echo "Removed pvedge, with its configuration, history and calibrations."
    else
        echo "Removed pvedge. /etc/pvedge and /var/lib/pvedge stay; --uninstall --purge deletes them."
    fi
}

root='' python=/usr/bin/python3 action=install_all purge=no
while [ $# -gt 0 ]; do
    case $1 in
    --uninstall) action=uninstall ;;
    --purge) purge=yes ;;
    --root)
        [ -d "${2-}" ] || fail 2 "--root needs a folder that exists"
        root=$(cd "$2" && pwd) && shift
        ;;
    --python)
        [ -n "${2-}" ] || fail 2 "--python needs a path"
        python=$2 && shift
        ;;
    -h | --help) usage && exit ;;
    *) fail 2 "unknown option $1; see --help" ;;
    esac
    shift
done
[ $purge = no ] || [ $action = uninstall ] || fail 2 "--purge goes with --uninstall"
[ "$(id -u)" = 0 ] || fail 2 "run this with sudo"

source=$(cd "$(dirname "$0")/.." && pwd)
opt=$root/opt/pvedge
backup=$opt/before-upgrade
migrated='history.sqlite history.sqlite-wal calibration.json memory.npz'
config=$root/etc/pvedge/site.toml
state=$root/var/lib/pvedge
unit=$root/etc/systemd/system/pvedge.service
users=$root/etc/sysusers.d/pvedge.conf
rules=$root/etc/udev/rules.d/99-pvedge.rules
[ $action = uninstall ] || [ -f "$source/systemd/pvedge.service" ] ||
    fail 2 "to install or upgrade, run deploy/install.sh in a checkout or an offline bundle"
$action
