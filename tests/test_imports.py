"""Which part may import which. docs/architecture.md gives the reasons."""

import ast
import sys

import pytest

from tests.support.needs import ROOT

# A part may import the parts on the lines above it, and none on its own line or below.
LAYERS = [
    "pvedge.arrays pvedge.errors pvedge.times pvedge.quantities pvedge.version",
    "pvedge.columns pvedge.files pvedge.clock",
    "pvedge.intervals pvedge.physics",
    "pvedge.quality pvedge.history_csv",
    "pvedge.config",
    "pvedge.tables",
    "pvedge.weather pvedge.sensors",
    "pvedge.model",
    "pvedge.forecast",
    "pvedge.storage",
    "pvedge.calibration pvedge.publish pvedge.live",
    "pvedge.daemon",
    "pvedge.cli",
    "pvedge pvedge.__main__",
    "pvtrainer.workers",
    "pvtrainer.search pvtrainer.io",
    "pvtrainer.quality pvtrainer.networks pvtrainer.export pvtrainer.survey",
    "pvtrainer.history pvtrainer.training",
    "pvtrainer.evaluate pvtrainer.prior",
    "pvtrainer.build pvtrainer.report",
    "pvtrainer.papers pvtrainer.fleet",
    "pvtrainer.api",
    "pvtrainer.demo",
    "pvtrainer.cli",
    "pvtrainer pvtrainer.__main__",
]
RANKS = {part: rank for rank, line in enumerate(LAYERS) for part in line.split()}
GATEWAY_LIBRARIES = "apscheduler numpy paho pydantic pydantic_core serial typer typing_extensions"
INPUT_AND_OUTPUT = (
    "logging os pathlib socket sqlite3 subprocess threading time urllib pvedge.clock pvedge.files"
)


def imports(package):
    """(module, what it imports), for every module of a package, inside functions too."""
    folder = ROOT / ("edge" if package.startswith("pvedge") else "trainer")
    paths = sorted((folder / package.replace(".", "/")).rglob("*.py"))
    assert paths
    for path in paths:
        module = ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                yield module, node.module


def within(name, parts):
    return any(name == part or name.startswith(f"{part}.") for part in parts.split())


def part_of(name):
    return ".".join(name.split(".")[:2])


@pytest.mark.parametrize("package", ["pvedge", "pvtrainer"])
def test_imports_point_one_way(package):
    """A part that is not listed has no rank, so a new one must be given its place."""
    ours = {
        (part_of(module), part_of(name))
        for module, name in imports(package)
        if within(name, "pvedge pvtrainer")
    }
    assert [(user, used) for user, used in ours if used != user and RANKS[used] >= RANKS[user]] == []


def test_the_gateway_imports_only_its_light_libraries():
    libraries = {name.split(".")[0] for _, name in imports("pvedge")} - set(sys.stdlib_module_names)
    assert libraries <= {"pvedge", *GATEWAY_LIBRARIES.split()}


@pytest.mark.parametrize("part", ["pvedge.physics", "pvedge.quality", "pvedge.forecast"])
def test_the_forecaster_has_no_clock_and_does_no_input_or_output(part):
    assert [pair for pair in imports(part) if within(pair[1], INPUT_AND_OUTPUT)] == []


def test_the_search_knows_nothing_of_solar_plants():
    ours = {name for _, name in imports("pvtrainer.search") if within(name, "pvedge pvtrainer")}
    assert [name for name in ours if not within(name, "pvtrainer.search pvedge.arrays")] == []
