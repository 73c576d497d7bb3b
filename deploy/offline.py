"""Makes a bundle that installs pvedge on a gateway with no internet. Run it on any machine that has some."""

import argparse
import email
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

try:
    from packaging.requirements import Requirement
    from packaging.utils import canonicalize_name, parse_wheel_filename
except ImportError:
    sys.exit("offline.py: needs the packaging library; run `python3 -m pip install packaging`")

ROOT = Path(__file__).resolve().parents[1]
RELEASES = {"bookworm": ("3.11", 36), "trixie": ("3.13", 41)}  # Python, and the minor version of glibc
MACHINES = {
    "arm64": ("aarch64", "aarch64-linux-gnu"),
    "armhf": ("armv7l", "arm-linux-gnueabihf"),
    "amd64": ("x86_64", "x86_64-linux-gnu"),
}


def pip(*arguments: object) -> None:
    if subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=False).returncode:
        sys.exit("offline.py: pip failed, as it says above; no bundle was written")


def requirements(wheel: Path, extras: set[str], environment: dict[str, str]) -> list[Requirement]:
    with zipfile.ZipFile(wheel) as archive:
        name = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        listed = map(Requirement, email.message_from_bytes(archive.read(name)).get_all("Requires-Dist", []))
    settings = [environment | {"extra": extra} for extra in ("", *extras)]
    return [each for each in listed if each.marker is None or any(map(each.marker.evaluate, settings))]


def download(wheels: Path, release: str, architecture: str) -> None:
    """A level of dependencies at a time, because pip would judge their markers by this machine."""
    (python, glibc), (machine, triplet) = RELEASES[release], MACHINES[architecture]
    environment = {"python_version": python, "python_full_version": f"{python}.2", "os_name": "posix"}
    environment |= {"sys_platform": "linux", "platform_system": "Linux", "platform_machine": machine}
    platforms = [
        *(f"manylinux_2_{minor}_{machine}" for minor in range(glibc, 16, -1)),
        f"manylinux2014_{machine}",
    ]
    options = ["--no-deps", "--only-binary=:all:", f"--python-version={python}", "--dest", wheels]
    options += [f"--platform={platform}" for platform in platforms]
    from_apt = {"numpy"} if architecture == "armhf" else set()
    wanted = [Requirement("pvedge[tflite]"), Requirement("pip")]
    seen: set[Requirement] = set()
    while wanted := [each for each in wanted if each not in seen]:
        have = {parse_wheel_filename(path.name)[0]: path for path in wheels.glob("*.whl")}
        wanted = [each for each in wanted if canonicalize_name(each.name) not in from_apt]
        if missing := [f"{r.name}{r.specifier}" for r in wanted if canonicalize_name(r.name) not in have]:
            pip("download", *options, *missing)
            continue
        found = [(each, have[canonicalize_name(each.name)]) for each in wanted]
        seen.update(wanted)
        for each, path in found:
            if parse_wheel_filename(path.name)[1] not in each.specifier:
                sys.exit(f"offline.py: {path.name} does not meet {each}; bound it in pyproject.toml")
        wanted = [needed for each, path in found for needed in requirements(path, each.extras, environment)]
    (wheels / "target").write_bytes(f"{python} {triplet}\n".encode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", choices=RELEASES, help="VERSION_CODENAME in the gateway's /etc/os-release")
    parser.add_argument("architecture", choices=MACHINES, help="what `dpkg --print-architecture` says there")
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="the folder to write to")
    given = parser.parse_args()
    name = f"pvedge-{given.release}-{given.architecture}"
    given.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=given.out) as scratch:
        folder = Path(scratch, name)
        for part in ("deploy", "systemd", "docs"):
            shutil.copytree(
                ROOT / part, folder / part, ignore=shutil.ignore_patterns("offline.py", "__pycache__")
            )
        pip("wheel", "--no-deps", "--wheel-dir", folder / "wheels", ROOT)
        download(folder / "wheels", given.release, given.architecture)
        # Wheels are compressed already.
        with tarfile.open(Path(scratch, "bundle"), "w") as archive:
            archive.add(folder, name)
        Path(scratch, "bundle").replace(given.out / f"{name}.tar")
    print(
        f"Wrote {given.out / name}.tar. On the gateway: tar xf {name}.tar && sudo sh {name}/deploy/install.sh"
    )


if __name__ == "__main__":
    main()
