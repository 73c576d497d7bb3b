# An upgrade from the last release, one that fails, and the way back, under a booted systemd.
sudo=$([ "$(id -u)" = 0 ] || echo sudo)
$sudo bash .ci/boot/host.sh .ci/boot/upgrade.sh
