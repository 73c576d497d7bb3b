# shellcheck shell=bash source-path=SCRIPTDIR
# From the last release to this one and back. host.sh runs it as root, under a booted systemd.
# shellcheck source=helpers.sh
. /srv/helpers.sh

if [ ! -d old ]; then
    echo "NOT TRIED: upgrades. This clone lacks the last release's commit; run: git fetch --unshallow"
    exit
fi

step "the last release, with some history"
works sh old/deploy/install.sh
commission --broker mqtt://127.0.0.1:1883
systemctl start pvedge
serves
works pvedge calibrate sensor poa_wm2 --reference 780 --samples 3
works pvedge model install model.pvm
history_says "INSERT INTO means VALUES (1780000200, 900, 'poa_wm2', 123.0, 1.0)" >/dev/null
site_is_whole() {
    serves
    said '"value": 780' '"id": "[0-9a-f]{12}"'
    [ "$(history_says 'SELECT mean FROM means WHERE start_s = 1780000200')" = 123.0 ]
    [ "$(find /opt/pvedge -maxdepth 1 -name 'venv-*' | wc -l)" = 1 ]
    state_is_the_services
}
old_version_serves() {
    site_is_whole
    fails pvedge --version
    [ "$(history_says 'PRAGMA user_version')" = 1 ]
}

step "an upgrade with a typo in the file leaves the gateway running"
pid=$(unit MainPID)
make_typo
fails sh new/deploy/install.sh
said "did you mean 'latitude'" 'nothing was changed'
[ "$(unit MainPID)" = "$pid" ]
correct_typo

step "an upgrade that migrates the history, and then fails to start, goes back"
cp -al new failing
sed -i 's|^ExecStart=.*|&\nExecStartPost=/bin/false|' failing/systemd/pvedge.service
fails sh failing/deploy/install.sh
said 'the old version serves again'
old_version_serves
cmp old/systemd/pvedge.service /etc/systemd/system/pvedge.service

step "an upgrade that works"
chown root $state/calibration.json # as a run by hand of the old version could leave a file
works sh new/deploy/install.sh
site_is_whole
all_is_well
[ "$(history_says 'PRAGMA user_version')" = 2 ]

step "the way back that docs/operations.md gives"
works pvedge calibrate sensor poa_wm2 --reference 780 --samples 3
sed -n '/^### Going back/,/^## /s/^sudo \(systemctl\|runuser\)/\1/p' new/docs/operations.md >going-back.sh
works sh -e going-back.sh
works sh old/deploy/install.sh
old_version_serves
