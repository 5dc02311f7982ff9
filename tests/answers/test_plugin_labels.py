"""A plug-in among a sweep's values goes by its name."""

import json

import pytest
from helpers import small

from cfsim import InputError, compare, sweep

SCENARIO = small(receivers=["L4-mr"], blocks=2)


class Codec:
    def __init__(self, bits):
        self.bits = bits

    def quantise(self, samples):
        return samples

    def stream_bits(self, samples):
        return self.bits * samples


def test_objects_of_one_class_are_numbered_and_old_labels_resume(tmp_path):
    def swept(*bits, **options):
        vary = {"seed": [1, 2], "codec": [None, *map(Codec, bits)]}
        return sweep(SCENARIO, vary, jobs=1, plots=False, **options)

    assert swept(8).table.codec.tolist() == ["None", "Codec"] * 2
    labels = ["None", "Codec #1", "Codec #2"] * 2
    assert swept(8, 16, out=tmp_path).table.codec.tolist() == labels
    names = [f"seed={1 + i // 3}, codec={label}" for i, label in enumerate(labels)]
    assert compare(tmp_path).table.run.tolist() == names

    old = ["None", "<__main__.Codec object at 0x7f10>", "<__main__.Codec object at 0x7f08>"]
    points = [{"seed": seed, "codec": codec} for seed in (1, 2) for codec in old]
    (tmp_path / "sweep.json").write_text(json.dumps({"points": points}, indent=2) + "\n")
    assert compare(tmp_path).table.run.tolist() == names
    with pytest.raises(InputError, match="different scenario"):
        swept(16, 8, out=tmp_path, resume=True)
    with pytest.raises(InputError, match="different sweep"):
        swept(8, out=tmp_path, resume=True)
    assert swept(8, 16, out=tmp_path, resume=True).table.codec.tolist() == labels
