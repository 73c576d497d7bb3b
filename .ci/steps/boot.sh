# The installer, the unit and the commands under a booted systemd, in a container.
shellcheck --external-sources .ci/boot/*.sh
sudo=$([ "$(id -u)" = 0 ] || echo sudo)
$sudo bash .ci/boot/host.sh .ci/boot/service.sh
