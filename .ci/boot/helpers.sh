# shellcheck shell=bash
# What service.sh and upgrade.sh are written in. A command that fails ends the run, and shows its output and the log.
set -Eeuo pipefail
exec 3>&2
trap 'echo "FAILED: $BASH_COMMAND, from line ${BASH_LINENO[0]}/$LINENO" >&3' ERR
trap '[ $? = 0 ] || { cat /run/said; journalctl -u pvedge --no-pager -n 30; } >&3' EXIT

config=/etc/pvedge/site.toml
state=/var/lib/pvedge

step() { echo "-- $1 (at $SECONDS s)"; }
works() { "$@" >/run/said 2>&1; }
fails() { ! "$@" >/run/said 2>&1; }
said() { for pattern; do grep -qE -- "$pattern" /run/said || return; done; }
unit() { systemctl show pvedge -p "$1" --value; }

eventually() {
    local deadline=$((SECONDS + 90))
    until "$@"; do
        [ $SECONDS -lt $deadline ] || return
        sleep 0.5
    done
}

forecasts() { works pvedge status --config $config --json && said '"points"' '"connected": true'; }
online() { [ "$(mosquitto_sub -h 127.0.0.1 -t pvedge/roof-a/status -C 1 -W 5)" = online ]; }
serves() { eventually forecasts && eventually online; }
restarted() { [ "$(unit NRestarts)" = "$1" ] && [ "$(unit ActiveState)" = active ]; }
all_is_well() { works pvedge check && said '^All is well'; }
to_fix() { fails pvedge check && said "^FIX +$1"; }
state_is_the_services() { [ -z "$(find $state ! -user pvedge)" ]; }

commission() {
    works pvedge init --force --id roof-a --latitude 48.1 --longitude 11.6 --capacity-w 3000 \
        --port /dev/ttyUSB0 "$@"
    sed -i 's|^step = "15m"|step = "60m"|' $config # as model.pvm was trained
}
make_typo() { sed -i 's/^latitude/lattitude/' $config; }
correct_typo() { sed -i 's/^lattitude/latitude/' $config; }

drop_in() { # with no line, it is removed
    mkdir -p /etc/systemd/system/pvedge.service.d
    printf '%s\n' '[Service]' "$@" >/etc/systemd/system/pvedge.service.d/test.conf
    systemctl daemon-reload
}

history_says() {
    runuser -u pvedge -- python3 -c 'import sqlite3, sys
with sqlite3.connect(sys.argv[1]) as database:
    print(*database.execute(sys.argv[2]).fetchone() or ())' $state/history.sqlite "$1"
}

# A second listener, which wants a password.
start_broker_with_password() {
    mosquitto_passwd -b -c /etc/mosquitto/passwords gateway "$1"
    chown mosquitto /etc/mosquitto/passwords
    printf '%s\n' 'per_listener_settings true' 'listener 1883 127.0.0.1' 'allow_anonymous true' \
        'listener 1884 127.0.0.1' 'password_file /etc/mosquitto/passwords' >/etc/mosquitto/mosquitto.conf
    systemctl restart mosquitto
}

# A unit that has no use in a container may fail, which leaves the system "degraded" and does no harm.
systemctl is-system-running --wait >/dev/null || true
systemd-run -q python3 /srv/module.py
eventually test -e /dev/ttyUSB0
cd /srv
