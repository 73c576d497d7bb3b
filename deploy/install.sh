#!/bin/sh
# Installs, upgrades or removes the pvedge service on Raspberry Pi OS or Debian, Bookworm or Trixie.
# It works from a checkout, or from an offline bundle, which has wheels/ in place of the source.
set -eu
umask 022

usage() {
    cat <<END
Usage: sudo sh $0 [--uninstall [--purge]] [--root DIR] [--python PATH]

Without options it installs, or upgrades what is installed. It is safe to run again.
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
    sync -f "$new"
    ln -sfn "$(basename "$new")" "$opt/venv.new"
    trap - EXIT
    mv -T "$opt/venv.new" "$opt/venv"

    install -D -m 644 "$source/systemd/pvedge.service" "$unit"
    install -D -m 644 "$source/systemd/pvedge.sysusers" "$users"
    install -D -m 644 "$source/systemd/99-pvedge.rules" "$rules"
    install -D -m 644 -t "$opt/examples" "$source"/deploy/examples/*.toml
    install -D -m 644 -t "$opt/docs" "$source"/docs/*.md
    install -m 755 "$source/deploy/install.sh" "$opt/"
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
        systemctl restart pvedge.service || started=no # skipped until there is a configuration
    fi
    find "$opt" -maxdepth 1 -name 'venv-*' ! -path "$new" -exec rm -rf {} +
    [ $started = yes ] || fail 1 "installed, but the service did not start; run: sudo pvedge check"
    if [ -f "$root/etc/pvedge/site.toml" ]; then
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
state=$root/var/lib/pvedge
unit=$root/etc/systemd/system/pvedge.service
users=$root/etc/sysusers.d/pvedge.conf
rules=$root/etc/udev/rules.d/99-pvedge.rules
[ $action = uninstall ] || [ -f "$source/systemd/pvedge.service" ] ||
    fail 2 "to install or upgrade, run deploy/install.sh in a checkout or an offline bundle"
$action
