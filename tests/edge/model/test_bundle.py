"""Bundles that must be refused, each with one message."""

import hashlib
import json
import sys
import zipfile

import numpy as np
import pytest

from pvedge.errors import InputError
from pvedge.forecast.loading import load_served_model
from pvedge.model.archive import MAX_BUNDLE_BYTES
from pvedge.model.bundle import load_bundle
from tests.support.forecasting import config_of
from tests.support.sites import SITE


def rewritten(source, target, edit=lambda manifest: None, **replaced):
    """A copy with members replaced and the manifest edited, whose checksums are right."""
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members |= {name.replace("_", "."): content for name, content in replaced.items()}
    manifest = json.loads(members.pop("manifest.json"))
    manifest["checksums"] = {name: hashlib.sha256(content).hexdigest() for name, content in members.items()}
    edit(manifest)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)
    return target


def serve(path, config=None):
    return load_served_model(config or config_of(), load_bundle(path), ("poa_wm2",))


def test_any_cut_or_changed_byte_is_refused_or_harmless(roof, tmp_path):
    data, rng, path = roof.bundle.read_bytes(), np.random.default_rng(0), tmp_path / "bad.pvm"
    checksums, refused = load_bundle(roof.bundle).manifest.checksums, 0
    for place in [*rng.integers(len(data), size=40), *range(len(data) - 700, len(data), 7)]:
        for content in (data[:place], data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :]):
            path.write_bytes(content)
            try:
                assert load_bundle(path).manifest.checksums == checksums
            except InputError as error:
                refused += str(path) in str(error)
    assert refused > 180


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.update(format_version=99), "format 99 is newer.*upgrade"),
        (lambda m: m["checksums"].update({"near.npz": "0"}), "checksum of near.npz"),
        (lambda m: m.pop("climate"), "damaged.*climate"),
        (lambda m: m["networks"]["near"]["inputs"].pop(), "damaged"),
        (lambda m: m["networks"]["band"]["inputs"].__setitem__(0, "moon"), "needs the input 'moon'"),
        (lambda m: m.update(site="barn"), "site 'barn'.*'roof-a'"),
        (lambda m: m.update(step_s=300), "step 5m.*step 15m"),
        (lambda m: m["layout"].update(latitude=-48.1), "trained at -48.1"),
    ],
)
def test_a_bundle_that_does_not_fit_is_refused_by_name(roof, tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        serve(rewritten(roof.bundle, tmp_path / "bad.pvm", edit))


def test_oversized_bundles_are_refused_unread(roof, tmp_path):
    with (tmp_path / "big.pvm").open("wb") as file:
        file.truncate(50_000_000_000)
    bomb = rewritten(roof.bundle, tmp_path / "bomb.pvm", near_npz=bytes(MAX_BUNDLE_BYTES))
    for path in (tmp_path / "big.pvm", bomb):
        with pytest.raises(InputError, match=r"too large.*20 MB"):
            load_bundle(path)


def test_it_runs_on_tflite_and_falls_back_to_numpy_saying_why(roof, tmp_path, monkeypatch):
    assert serve(roof.bundle)[1].runtime == "tflite"
    assert serve(roof.bundle, config_of(SITE + '[forecast]\nruntime = "numpy"'))[1].runtime == "numpy"
    _, infer = serve(rewritten(roof.bundle, tmp_path / "odd.pvm", near_tflite=b"not a model"))
    assert (infer.runtime, "cannot load" in infer.reason) == ("numpy", True)

    for name in ("ai_edge_litert.interpreter", "tflite_runtime.interpreter"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "no TFLite runtime" in serve(roof.bundle)[1].reason
    with pytest.raises(InputError, match=r"pvedge\[tflite\]"):
        serve(roof.bundle, config_of(SITE + '[forecast]\nruntime = "tflite"'))
