# The installer in a scratch root, online and offline, and the unit that it installs.
checkout=$(pwd)
scratch=$(mktemp -d)
sudo=$([ "$(id -u)" = 0 ] || echo sudo)
trap '$sudo rm -rf "$scratch"' EXIT
root=$scratch/root
python=$checkout/.venv/bin/python
unset PYTHONPATH
mkdir "$root"

installer() {
    script=$1/deploy/install.sh && shift
    $sudo sh "$script" --root "$root" --python "$python" "$@"
}
pvedge() { $sudo "$root/usr/local/bin/pvedge" "$@" --config "$root/etc/pvedge/site.toml"; }
environments() { find "$root/opt/pvedge" -maxdepth 1 -name 'venv-*'; }

shellcheck deploy/install.sh

echo "-- install from the checkout"
installer "$checkout"
"$root/opt/pvedge/venv/bin/python" -c 'from pvedge.model.inference import _runtime_module as m; m()'
test -L "$root/etc/systemd/system/multi-user.target.wants/pvedge.service"
grep -q '^dialout:.*pvedge' "$root/etc/group"
test "$(stat -c %u "$root/var/lib/pvedge")" = "$(awk -F: '$1 == "pvedge" { print $3 }' "$root/etc/passwd")"
pvedge init --id ci --latitude 48 --longitude 11 --capacity-w 3000
echo kept | $sudo tee "$root/var/lib/pvedge/history.sqlite" >/dev/null
first=$(environments)

echo "-- the unit"
# verify wants the program to exist, and lets a misspelt key pass unless it is told not to.
sed "s|=/opt/|=$root/opt/|" "$root/etc/systemd/system/pvedge.service" >"$scratch/pvedge.service"
systemd-analyze verify --recursive-errors=no "$scratch/pvedge.service"
systemd-analyze security --offline=true --threshold=25 "$scratch/pvedge.service" >"$scratch/exposure"
tail -n 1 "$scratch/exposure"

echo "-- upgrade from an offline bundle"
release=$("$python" -c 'import sys; print({11: "bookworm", 13: "trixie"}[sys.version_info.minor])')
"$python" deploy/offline.py "$release" "$(dpkg --print-architecture)" --out "$scratch"
tar -xf "$scratch"/pvedge-*.tar -C "$scratch"
bundle=$(echo "$scratch"/pvedge-*/)
installer "$bundle"
"$root/opt/pvedge/venv/bin/python" -c 'from pvedge.model.inference import _runtime_module as m; m()'
second=$(environments)
test "$second" != "$first"
test "$(echo "$second" | wc -l)" = 1

echo "-- an upgrade that fails leaves the old version"
rm "$bundle"/wheels/paho*
if installer "$bundle" 2>"$scratch/refusal"; then exit 1; fi
grep -q 'nothing was changed' "$scratch/refusal"
test "$(environments)" = "$second"
pvedge model show

echo "-- uninstall"
$sudo sh "$root/opt/pvedge/install.sh" --root "$root" --uninstall
test -z "$($sudo find "$root" -path '*pvedge*' ! -path "$root/etc/pvedge*" ! -path "$root/var/lib/pvedge*")"
$sudo grep -q kept "$root/var/lib/pvedge/history.sqlite"
grep -q 'id = "ci"' "$root/etc/pvedge/site.toml"
installer "$checkout" --uninstall --purge
test -z "$($sudo find "$root" -path '*pvedge*')"
echo "the installer and the unit work"
