"""An environment of their own for the rivals: mealpy, which pins numpy, Optuna and LightGBM."""

import os
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "build" / "rivals"
PACKAGES = ("mealpy==3.0.3", "optuna>=4,<6", "lightgbm>=4,<5")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def enter():
    """Start the script again in that environment, on one thread. Ours supplies what it lacks."""
    if ours := os.environ.get("PVEDGE_PACKAGES"):
        sys.path[:0] = [str(ROOT / "edge"), str(ROOT / "trainer")]
        site.addsitedir(ours)
        return
    python = FOLDER / "bin" / "python"
    if not (FOLDER / "ready").exists():
        venv.create(FOLDER, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PACKAGES], check=True)
        (FOLDER / "ready").touch()
    settings = os.environ | ONE_THREAD | {"PVEDGE_PACKAGES": sysconfig.get_path("purelib")}
    os.execve(python, [python, *sys.orig_argv[1:]], settings)
