import json
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from receiver import Model
from receiver.core.errors import InputError
from receiver.core.files import parse_json
from receiver.core.limits import MAX_JSON_CONTAINERS
from receiver.core.parsing import check_toml_size
from receiver.settings import Settings, load_settings

SENSORS = "[sensors]\ncount = 4\n"
MODEL = json.loads((Path(__file__).parents[2] / "data" / "model-v1.json").read_text())


def refusal(load, path, text):
    path.write_text(text)
    with pytest.raises(InputError) as caught:
        load(path)
    assert len(str(caught.value)) < 400
    return str(caught.value)


CONFIGURATIONS = {
    "8 parts in a dotted key at line 3": ".".join("a" * 12000) + " = 1",
    "8 parts in a dotted key at line 4": "\n[" + " . ".join(["'a'", '"b"'] * 1000) + "]",
    "256 characters": "pd = 0x" + "f" * 5000,
    "8,192 characters": 'carrier = """' + "a\n" * 9000,
    "1,000,000 lines": "\n" * 1_000_001,
    "400,000 keys and values": "".join(f"[a{n}.b.c.d.e.f.g.h]\n" for n in range(7000)),
    "nested too deeply": "pd = " + "[" * 5000,
    "'count = 5'. A key or a table may stand only once": "count = 5\n",
    "backslash in single quotes": '[source]\nuri = "C:\\data"',
    "sensors.pd = {'a': {": "pd = " + "{a = " * 200 + "1" + "}" * 200,
    "sensors.pd[0] = 'x'": "pd = [" + '"x",' * 5000 + "]",
    "unknown key 'sensors.a0'": "".join(f"a{n} = 1\n" for n in range(5000)),
}


@pytest.mark.parametrize("cause", CONFIGURATIONS)
def test_a_malformed_configuration_gets_one_short_message(tmp_path, cause):
    assert cause in refusal(load_settings, tmp_path / "dfc.toml", SENSORS + CONFIGURATIONS[cause])


MODELS = {
    "1,000,000 lists": {"los": [[[]] * MAX_JSON_CONTAINERS]},
    "los[0][0]": {"los": [[[]] * 50_000]},
    "at most 1024": {"pd": [0] * 100_000},
    "calibration.curves": {"calibration": MODEL["calibration"] | {"curves": dict.fromkeys(range(20_000), 0)}},
    "model format [[[[...]]]]": {"version": json.loads("[" * 200 + "]" * 200)},
}


@pytest.mark.parametrize("cause", MODELS)
def test_a_malformed_model_gets_one_short_message(tmp_path, cause):
    assert cause in refusal(Model.load, tmp_path / "site.json", json.dumps(MODEL | MODELS[cause]))


def test_faults_are_not_collected_by_the_thousand():
    document = {"sensors": {"count": 4, "pd": ["x"] * 1000}, "output": {f"key{n}": 1 for n in range(1000)}}
    with pytest.raises(ValidationError) as caught:
        Settings.model_validate(document)
    assert caught.value.error_count() < 5


def test_text_and_comments_count_towards_no_limit(tmp_path):
    dots = "a." * 200
    (path := tmp_path / "dfc.toml").write_text(
        f"# {dots} it's\nsource.uri = '''{dots}'''\ndetector = {{model = \"\\\"{dots}\"}}\n{SENSORS}"
    )
    assert load_settings(path).detector.model.name == f'"{dots}'
    brackets = '"[' * (MAX_JSON_CONTAINERS + 1)
    assert parse_json(json.dumps({"comment": brackets}), "It") == {"comment": brackets}


def test_the_limits_lie_above_large_documents(tmp_path):
    check_toml_size("[[events]]\nstart_frame = 1.5\nframes = 2\n\n" * 50_000, "It")
    los = np.random.default_rng(0).normal(size=(64, 256))
    Model(los, 1, 1, decision_covariance=[np.eye(256) * p * (1 - p) for p in (0.05, 0.5)]).save(
        tmp_path / "m"
    )
    assert (Model.load(tmp_path / "m").los == los).all()
