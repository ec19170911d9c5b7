import json
import math
import pickle

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from aoi_gym import InputError, Scenario, load_scenario, save_scenario
from aoi_gym.presets import all_preset_names, preset_path
from aoi_gym.scenario.storage import commented_toml
from tests.scenarios import alone, penalties, power, scenarios, uniform

NAMED = load_scenario("small").with_values({"devices.0.name": "Caméra"})


@given(scenarios(), st.text(), st.sampled_from(["toml", "json"]))
def test_a_saved_scenario_loads_unchanged(tmp_path_factory, data, name, ending):
    scenario = load_scenario(data | {"name": name})
    path = tmp_path_factory.mktemp("saved") / f"scenario.{ending}"
    save_scenario(scenario, path)
    assert load_scenario(path) == scenario == pickle.loads(pickle.dumps(scenario))


def test_saving_overwrites_nothing_unasked(tmp_path):
    path = tmp_path / "mine.toml"
    save_scenario("small", path)
    with pytest.raises(InputError, match="already exists"):
        save_scenario("mains", path)
    with pytest.raises(InputError, match="function"):
        save_scenario(alone(local_delay=1, penalty=abs), path, overwrite=True)
    assert load_scenario(path).name == "small"
    assert [each.name for each in tmp_path.iterdir()] == ["mine.toml"]


def test_a_scenario_is_immutable():
    with pytest.raises(ValueError, match="frozen"):
        load_scenario("small").devices[0].count = 3


def test_the_schema_accepts_the_presets_and_refuses_a_typo():
    validator = jsonschema.Draft202012Validator(Scenario.model_json_schema())
    for name in all_preset_names():
        validator.validate(load_scenario(name).to_dict())
    assert not validator.is_valid(alone(local_delay={"kind": "uniform", "lo": 1, "high": 2}))
    assert not validator.is_valid(alone(local_delay=1, local_energy=-1))
    assert not validator.is_valid({"devices": alone(local_delay=1)["devices"]})
    fitted = {"link_success": {"file": "a.log"}, "harvest": {"file": "b.csv", "column": 2}}
    validator.validate(alone(transmit_delay=1, battery=1, **fitted))


def pmf(values, probabilities, **more):
    return {"kind": "pmf", "values": values, "probabilities": probabilities, **more}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("paper-liner", "did you mean 'paper-linear'"),
        ("missing.toml", "no such file"),
        (7, "preset's name, a path"),
        ({"devices": []}, "channels: is missing"),
        ({"channels": 1, "devices": []}, "devices: is empty"),
        (alone(local_delay=1) | {"version": 5}, "newer release"),
        (alone(local_delay=1) | {"Channels": 2}, "given twice"),
        (alone(channels=-1, local_delay=1), "channels: should be greater"),
        (alone(channels=True, local_delay=1), "channels: should be a number"),
        (alone(local_dealy=1), "devices.0: unknown key 'local_dealy'; did you mean 'local_delay'"),
        (alone(local_delay={"kind": "unifrom"}), "did you mean 'uniform'"),
        (alone(local_delay={"low": 1}), "needs a 'kind'"),
        (alone(local_delay=1, local_energy=-2), "devices.0.local_energy: .* not -2"),
        (alone(local_delay=1, energy_budget=math.nan), "energy_budget: .* not NaN"),
        (alone(local_delay=0), "devices.0.local_delay: this stage takes at least 1 slot"),
        (alone(local_delay=2.5), "2.5 is not a whole number"),
        (alone(local_delay=uniform(5, 2)), "low .5. is above high"),
        (alone(local_delay={"kind": "geometric", "mean": 0.5}), "starts at 1 slot"),
        (alone(local_delay=pmf([1, 2], [0.5, 0.4])), "sum to 0.9"),
        (alone(local_delay=pmf([1, 2], [1])), "2 values but 1 probabilities"),
        (alone(local_delay=pmf([1], [1], unit="ms")), "needs slot_ms"),
        (alone(local_delay=1, penalty={"kind": "table", "values": [0, 2, 1]}), "decreases from 2"),
        (alone(local_delay=1, penalty=power(-1)), "decreases"),
        (alone(local_delay=1, penalty={"kind": "exponential", "base": 0.5}), "decreases"),
        (alone(local_delay=1, penalty=lambda x: 1 / (1 + x)), "decreases"),
        (alone(local_delay=1, penalty=lambda x: x - 3), "non-negative"),
        (alone(local_delay=1, penalty=math.log), "fails at age 0"),
        (alone(), "can do nothing"),
        (alone(channels=0, transmit_delay=1), "can do nothing"),
        (alone(local_delay=3, local_energy=2, energy_budget=1, debt_limit=5), "never start"),
        (alone(local_delay=1, count=100_001), "limit of 100,000"),
        (alone(local_delay=uniform(1, 10**12)), "limit of 100,000"),
        (alone(local_delay={"kind": "normal", "mean": 1, "std": 1e300}), "limit of 100,000"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_cause(source, message):
    with pytest.raises(InputError, match=message):
        load_scenario(source)


def chain(transitions, values=(1, 0)):
    return {"values": values, "transitions": transitions}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"link_success": 1.5}, "link_success: 1.5 is too large; give values from 0 to 1"),
        ({"link_success": -1}, "link_success: should be a finite number of at least 0"),
        ({"link_success": "good"}, "link_success: should be a number, or a table"),
        ({"link_success": 0}, "link_success is 0 in the long run; .* raise link_success"),
        ({"link_success": {"values": [1, 0]}}, "link_success: add probabilities .* or transitions"),
        ({"link_success": chain([[1, 0]])}, "link_success: transitions has 1 rows; give one for"),
        ({"link_success": chain([[1], [0, 1]])}, "link_success: row 0 .* 1 entries; give one for"),
        ({"link_success": chain([[0, 1], [0.5, 0.4]])}, "link_success: .*row 1 .* 0.9; make it 1"),
        ({"link_success": chain([[2, -1], [0, 1]])}, "link_success.transitions.0.1: should be gr"),
        ({"link_success": chain([[1, 0], [0, 1]])}, "link_success: .* closed class.* join the"),
        ({"harvest": chain([[1]], [1]) | {"probabilities": [1]}}, "harvest: give .* not both"),
        ({"battery": 5}, "battery needs a harvest .* such as harvest = 0.1"),
        ({"harvest": 1}, "harvest needs a battery .* or use energy_budget"),
        ({"battery": 0, "harvest": 1}, "battery: should be greater than 0"),
        ({"battery": 5, "harvest": 1}, "battery cannot hold one job's .* raise it to at least 6"),
        ({"battery": 6, "harvest": 1, "energy_budget": 1}, "battery and energy_budget .* leave"),
        ({"battery": 6, "harvest": chain([[0, 1], [0, 1]])}, "harvest is 0 in the long .* raise"),
        ({"sample_interval": 0}, "sample_interval: .* at least 1 slot"),
        ({"sample_lifetime": 0}, "sample_lifetime: should be greater than or equal to 1"),
    ],
)
def test_a_wrong_extended_key_is_named_with_its_remedy(keys, message):
    with pytest.raises(InputError, match=f"devices.0.*{message}"):
        load_scenario(alone(transmit_delay=2, transmit_energy=3, **keys))


def law(delay, slot_ms=10):
    scenario = load_scenario(alone(local_delay=delay) | {"slot_ms": slot_ms})
    found = scenario.devices[0].distribution("local", slot_ms)
    return {int(slots): p for slots, p in zip(found.slots, found.pmf, strict=True) if p}


def test_times_are_rounded_up_to_slots():
    assert law({"kind": "constant", "value": 0.1, "unit": "s"}, 1000 / 30) == {3: 1}
    assert law(pmf([0, 10_000, 10_001], [0.25, 0.25, 0.5], unit="us")) == {1: 0.5, 2: 0.5}
    assert law(uniform(15, 35) | {"unit": "ms"}) == {2: 0.25, 3: 0.5, 4: 0.25}
    normal = law({"kind": "normal", "mean": 12, "std": 10, "unit": "ms"})
    expected = np.diff(stats.truncnorm(-1.2, np.inf, 12, 10).cdf([0, 10, 20, 30]))
    assert [normal[slots] for slots in (1, 2, 3)] == pytest.approx(expected)


@given(penalties, st.floats(0, 40))
def test_a_penaltys_integral_matches_quadrature(spec, age):
    penalty = load_scenario(alone(local_delay=1, penalty=spec)).devices[0].penalty
    expected = integrate.quad(penalty, 0, age, points=range(41), limit=200)[0]
    assert penalty.integral(age) == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_values_are_changed_by_path():
    changed = load_scenario("small").with_values(
        {"devices.*.count": 3, "devices.1.local_delay": None}
    )
    assert changed.num_devices == 6
    assert changed.devices[1].local_delay is None
    with pytest.raises(InputError, match="from 0 to 1"):
        changed.with_values({"devices.2.count": 1})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_files_as_people_save_them(tmp_path, encoding, line_end):
    texts = {
        "toml": commented_toml(NAMED),
        "JSON": json.dumps(NAMED.to_dict(), ensure_ascii=False, indent=1),
    }
    for ending, text in texts.items():
        untidy = text.replace("energy_budget", "Energy_Budget").replace('"uniform"', '" Uniform "')
        path = tmp_path / f"scenario.{ending}"
        path.write_bytes(untidy.replace("\n", f" {line_end}{line_end}").encode(encoding))
        assert load_scenario(path) == NAMED


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", '{"channels": 1, "channels": 2}', "given twice"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.json", '{"name": ' + "[" * 30 + "]" * 30 + "}", "nested"),
        ("a.toml", "a = " + "[" * 100_000, "nested"),
        ("a.toml", "a." * 100_000 + "a = 1", "nested"),
        ("a.toml", "channels = ", "not valid TOML"),
        ("a.yaml", "channels: 1", "ends in .toml or .json"),
    ],
    ids=lambda value: value[:12],
)
def test_a_damaged_file_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_scenario(tmp_path / name)


def test_a_guessed_code_page_is_reported(cli, tmp_path):
    (tmp_path / "old.toml").write_bytes(commented_toml(NAMED).encode("cp1252"))
    code, out, err = cli("scenarios", "old.toml")
    assert code == 0 and "Caméra" in out
    assert err.startswith("warning: old.toml is not UTF-8, so it was read as Windows-1252")


def test_an_oversized_file_is_not_read(tmp_path):
    with (tmp_path / "big.toml").open("wb") as file:
        file.truncate(65 * 2**20)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        load_scenario(tmp_path / "big.toml")


def loads_or_is_refused(source):
    try:
        return load_scenario(source).num_devices > 0
    except InputError as error:
        return bool(str(error))


@settings(max_examples=200)
@given(st.integers(0, 1100), st.integers(0, 30), st.binary(max_size=8))
def test_damaged_bytes_never_crash_the_reader(tmp_path_factory, place, cut, junk):
    data = preset_path("tracking").read_bytes()
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(data[:place] + junk + data[place + cut :])
    assert loads_or_is_refused(path)


def paths_in(node, path=""):
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, child in children:
        yield f"{path}{key}"
        if isinstance(child, dict | list):
            yield from paths_in(child, f"{path}{key}.")


WORDS = st.sampled_from(
    ["kind", "samples", "pmf", "table", "normal", "file", "values", "mean", "s"]
)
JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=4)
    | WORDS
    | st.just(10**400),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=600)
@given(
    st.sampled_from(["tracking", "heavy-tail", "small", "harvesting", "fading"]), st.data(), JUNK
)
def test_a_wrong_value_never_crashes_the_reader(name, data, junk):
    scenario = load_scenario(name)
    path = data.draw(st.sampled_from(list(paths_in(scenario.to_dict()))))
    try:
        assert loads_or_is_refused(scenario.with_values({path: junk}).to_dict())
    except InputError as error:
        assert str(error)
