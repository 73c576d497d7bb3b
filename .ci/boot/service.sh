# shellcheck shell=bash source-path=SCRIPTDIR
# What a user does at a gateway, mistakes included. host.sh runs it as root, under a booted systemd.
# shellcheck source=helpers.sh
. /srv/helpers.sh

step "install and commission"
works sh new/deploy/install.sh
works pvedge --version
said '^pvedge [0-9]+\.[0-9]+'
commission
all_is_well
said 'Configuration: /etc/pvedge/site.toml' '750.0 W/m' '^note +service: it is not running'
systemctl start pvedge
serves
works pvedge calibrate sensor poa_wm2 --reference 780 --samples 3
works pvedge status
said '780.0 W/m' 'today, .* tomorrow, ' 'P10 to P90 +▲ now' 'No faults'
LANG=C works pvedge status
said 'P10 to P90 +\^ now'
mv /run/said /run/page
fails env LC_ALL=C grep -E '[^ -~]|.{81}' /run/page
all_is_well
said '^ok +service: it runs'

step "a reload with a typo fails, says why, and the old configuration runs on"
pid=$(unit MainPID)
make_typo
fails systemctl reload pvedge
reason_is_shown() { works systemctl status pvedge && said "did you mean 'latitude'"; }
eventually reason_is_shown
fails pvedge status
said "780.0 W/m" "did you mean 'latitude'"
to_fix "configuration: not reloaded"
correct_typo
sed -i 's/^capacity_w = 3000/capacity_w = 4000/' $config
to_fix 'configuration: the daemon still runs an older one: \[array\]'
systemctl reload pvedge
serves
all_is_well
[ "$(unit MainPID)" = "$pid" ]

step "a command beside a copy of the configuration points to the service's"
mkdir /srv/copy && cp $config /srv/copy/ && cd /srv/copy
fails pvedge status
said 'Configuration: /srv/copy/site.toml' "--config $config"
ln -sf $config site.toml
works pvedge status
said "Configuration: $config"
cd /srv

step "a kill and a hang each end in a restart"
systemctl kill -s KILL pvedge
eventually restarted 1
drop_in WatchdogSec=8 RestartSec=1 TimeoutAbortSec=2
systemctl restart pvedge
serves
fed=$(unit WatchdogTimestampMonotonic) restarts=$(unit NRestarts)
is_fed() { [ "$(unit WatchdogTimestampMonotonic)" -gt $((fed + 8000000)) ]; }
eventually is_fed
restarted "$restarts"
mkfifo $state/model.pvm # reading it never returns, as on a dying card
watchdog_fired() { works journalctl -u pvedge && said 'stopped advancing' 'Watchdog timeout'; }
eventually watchdog_fired
rm $state/model.pvm
eventually restarted $((restarts + 1))
serves
drop_in

step "a run by hand under sudo leaves the state to the service"
systemctl stop pvedge
rm $state/history.sqlite* $state/memory.npz
pvedge run 2>/run/by-hand.log &
eventually forecasts
to_fix 'service: a .pvedge run. that was started by hand'
state_is_the_services
kill $! && wait $!
works pvedge model install model.pvm
works pvedge model rollback
works pvedge export --out $state/export.csv
state_is_the_services

step "check judges files, folders and ports as the service does"
start_broker_with_password secret
commission --broker mqtt://127.0.0.1:1884
sed -i 's|^\[mqtt\].*|&\nusername = "gateway"\npassword_file = "/etc/pvedge/password"|' $config
(umask 077 && echo secret >/etc/pvedge/password)
to_fix 'broker: .*Permission denied.*chgrp pvedge /etc/pvedge/password'
fails systemctl start pvedge
to_fix 'service: it has failed .*password'
chgrp pvedge /etc/pvedge/password && chmod g+rX /etc/pvedge/password
systemctl reset-failed pvedge
all_is_well
install -D -m 644 /etc/pvedge/password /home/pi/password
sed -i 's|"/etc/pvedge/password"|"/home/pi/password"|' $config
chmod 600 "$(realpath /dev/ttyUSB0)"
mkdir /srv/state && chown pvedge /srv/state
cp $config /srv/site.toml.before
printf '\n[store]\ndir = "/srv/state"\n' >>$config
systemctl -q disable pvedge
to_fix 'broker: .*cannot see /home'
said '^FIX +device .*permission denied' '^FIX +store: .*ReadWritePaths=/srv/state' '^FIX +service: it is not enabled'
drop_in ReadWritePaths=/srv/absent
to_fix 'service: systemd cannot start it: a path in its unit'
drop_in ReadWritePaths=/srv/state
to_fix 'broker'
said '^ok +store: /srv/state'
drop_in
cp /srv/site.toml.before $config
chmod 660 "$(realpath /dev/ttyUSB0)"
systemctl -q enable pvedge

step "a secret given as a credential"
sed -i 's|"/home/pi/password"|"credential:mqtt-password"|' $config
to_fix 'broker: .*save it as /etc/credstore/mqtt-password'
install -d -m 700 /etc/credstore
install -m 600 /etc/pvedge/password /etc/credstore/mqtt-password
systemctl start pvedge
serves
all_is_well
echo changed >/etc/credstore/mqtt-password
start_broker_with_password changed
to_fix 'configuration: .*credential:mqtt-password changed; run .sudo systemctl restart'

step "a weather source that does not answer"
cp $config /srv/site.toml.before
printf '\n[weather]\nsource = "open-meteo"\nurl = "http://127.0.0.1:1/v1"\n' >>$config
to_fix 'weather: .*cannot be reached'
cp /srv/site.toml.before $config

step "an install over a damaged bundle keeps the last good one"
for copy in a b c; do
    cp model.pvm $copy.pvm
    python3 -c 'import sys, zipfile
with zipfile.ZipFile(sys.argv[1], "a") as bundle:
    bundle.comment = sys.argv[1].encode()' $copy.pvm
done
works pvedge model install a.pvm
works pvedge model install b.pvm
truncate -s -300 $state/model.pvm
to_fix 'model: '
works pvedge model install c.pvm
works pvedge model rollback
cmp a.pvm $state/model.pvm

step "two bad pages in the history cost no more than their rows"
systemctl stop pvedge
history_says "WITH RECURSIVE n(i) AS (VALUES (0) UNION ALL SELECT i + 1 FROM n WHERE i < 8759)
    INSERT INTO means SELECT 1735689600 + 3600 * i, 3600, 'poa_wm2', 0.5, 1.0 FROM n" >/dev/null
pages=$(($(stat -c %s $state/history.sqlite) / 1024))
for page in $((pages / 10)) $((pages * 9 / 10)); do
    dd if=/dev/zero of=$state/history.sqlite bs=1024 seek=$page count=1 conv=notrunc status=none
done
to_fix 'store: .*damaged'
systemctl start pvedge
is_salvaged() { works pvedge status && said ' 8,[67].. means saved from'; }
eventually is_salvaged
[ "$(history_says 'SELECT count(*) FROM means WHERE mean = 0.5')" -ge $((8760 - 80)) ]

step "a history of random bytes is named, and set aside"
systemctl stop pvedge
rm $state/history-damaged-*
head -c 50000 /dev/urandom >$state/history.sqlite
to_fix 'store: .*damaged'
systemctl start pvedge
serves
all_is_well
said '^note +store: .*were saved from history-damaged'

step "uninstall"
works sh /opt/pvedge/install.sh --uninstall --purge
[ ! -e /opt/pvedge ]
[ ! -e $state ]
