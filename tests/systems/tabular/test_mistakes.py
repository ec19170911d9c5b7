"""A mistake in a model gets a message with the state, the action and the remedy."""

import itertools
import random
from typing import NamedTuple

import numpy as np
import pytest

import aoi_gym
from aoi_gym import BoundError, InputError, NotApplicableError, load_scenario
from aoi_gym.core import progress
from aoi_gym.models import Harq, Modes, Relay
from tests.device_models import Age, Link, Sensor, alone, sharing

PLACE = r"Age\(age=3\) with the action 'send'"


def but(method, answer):
    """A sensor whose method gives `answer()` when it sends at age 3."""

    def changed(self, state, action):
        usual = getattr(Sensor, method)
        return answer() if (state.age, action) == (3, "send") else usual(self, state, action)

    return type("Odd", (Sensor,), {method: changed})()


def having(**attributes):
    return type("Odd", (Sensor,), attributes)()


@pytest.mark.parametrize(
    ("method", "answer", "words"),
    [
        (
            "step",
            lambda: [(0.5, Age()), (0.4, Age(4))],
            r"sum to 0.9 \(0.5, 0.4\); .*every outcome",
        ),
        ("step", lambda: [], "sum to 0 "),
        ("step", lambda: [(1.5, Age()), (-0.5, Age(4))], "probability 1.5; keep it from 0 to 1"),
        ("step", lambda: [(np.nan, Age())], "probability nan"),
        ("step", lambda: [(1, (4,))], r"\(4,\) is a tuple; yield a Age"),
        ("step", lambda: [(1, Link())], "is a Link; yield a Age"),
        ("step", lambda: [(1, Age("old"))], "holds 'old'; every field must be a finite number"),
        ("step", lambda: [(1, Age(np.nan))], "holds nan"),
        ("step", lambda: [(Age(), 1)], "write `yield probability, state`"),
        ("step", lambda: Age(), r"returns Age\(age=1\); write `yield"),
        ("step", lambda: None, "returns None"),
        ("step", lambda: ((0.5**n, Age(n)) for n in itertools.count(1)), "100,000 outcomes.*stop"),
        ("step", lambda: [(1, Age(1 + (random.random() < 1e-9)))], "draws random numbers.*yield"),
        ("step", lambda: [(1, Age(1 + (np.random.rand() < 1e-9)))], "draws random numbers"),
        ("step", lambda: [(1, Age(np.random.default_rng().integers(1, 50)))], "draws random"),
        ("cost", lambda: np.inf, "the cost is inf; .*use `allowed`"),
        ("cost", lambda: np.nan, "the cost is nan"),
        ("cost", lambda: None, "the cost is None"),
        ("cost", lambda: 1 / 0, r"ZeroDivisionError in line \d+ of test_mistakes.py"),
        ("uses", lambda: None, "`uses` returns None; return a dict"),
        ("uses", lambda: {"channel": -1}, "uses -1 of channel; return a number from 0"),
        ("allowed", lambda: None, "`allowed` returns nothing"),
    ],
)
def test_a_wrong_answer(method, answer, words):
    with pytest.raises(InputError, match=f"devices.0: Odd, in {PLACE}: .*{words}"):
        load_scenario(alone(but(method, answer)))


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        (
            {"allowed": lambda _, s, a: s.age < 3},
            r"no action in Age\(age=3\); let `allowed` be true",
        ),
        ({"start": (1,)}, "an instance of a NamedTuple"),
        ({"start": Age}, "an instance of a NamedTuple"),
        ({"is_allowed": lambda *_: True}, "`is_allowed` but no `allowed`.*rename it"),
        ({"hiden": ("age",)}, "`hiden` but no `hidden`"),
        ({"actions": "send"}, "a tuple of distinct names"),
        ({"actions": ("send", "send")}, "distinct names"),
        ({"caps": {"aeg": 5}}, "unknown field 'aeg'; did you mean 'age'"),
        ({"caps": {"age": 0}}, "the cap of age is 0"),
        ({"hidden": ("link",)}, "`hidden` has an unknown field 'link'"),
        ({"hidden": "age"}, "every field is hidden"),
        ({"step": aoi_gym.DeviceModel.step}, "no method step"),
    ],
)
def test_a_wrong_declaration(attributes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(alone(having(**attributes)))


class Belief(NamedTuple):
    good: float = 0.5


def _belief_step(self, state, action):
    yield 0.5, Belief(state.good / 3)
    yield 0.5, Belief(1 - state.good / 3)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            having(caps={}),
            r"field age seems to have no end.*10,000 values.*`caps = {\"age\": 200}`",
        ),
        (type("Open", (Relay,), {"caps": {}})(), "field age seems to have no end"),
        (
            having(start=Belief(), caps={}, step=_belief_step, cost=lambda *_: 1),
            "field good .*round it",
        ),
    ],
)
def test_a_field_without_end_is_named_after_few_states(model, words):
    steps = []
    with pytest.raises(InputError, match=words), progress.listening(lambda *s: steps.append(s)):
        load_scenario(alone(model))
    assert "listing the states of" in steps[0][0] and len(steps) < 15  # of 1,024 states each


def test_too_many_states_name_the_widest_field(monkeypatch):
    monkeypatch.setattr("aoi_gym.systems.tabular.modelling.tables.MAX_MODEL_STATES", 500)
    with pytest.raises(InputError, match=r"states, the limit.* for age, 4 for tries; give age a"):
        load_scenario(alone(Harq(max_age=900)))


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (
            sharing(Sensor()) | {"resources": {"chanel": 1}},
            "no action uses 'chanel'.*mean 'channel'",
        ),
        (alone(Sensor(), budgets={"enrgy": 1}), "no action of Sensor uses 'enrgy'.*mean 'energy'"),
        (alone(Sensor(), debt_limits={"energy": 5}), "needs a budget"),
        (
            alone(Sensor(), budgets={"energy": 0.1}, debt_limits={"energy": 0.5}),
            "bars .*'send' for ever; raise it to at least 1",
        ),
        (
            sharing(having(actions=("send", "wait"))),
            r"fallbacks need 4 of channel.*\(age=1\) with the action 'send'.*put one first",
        ),
        (
            alone(
                having(success=1.0, allowed=lambda _, s, a: a == "send" or s.age < 4),
                budgets={"energy": 0.2},
            ),
            r"budget of 0.2 for energy: the least long-run use is 0.25.*\(age=4\).*'send'.*Raise",
        ),
        (sharing(Sensor()) | {"channels": 2}, "channels is for built-in devices"),
        (alone(Sensor), r"give a model, as in Sensor\(\)"),
        (alone("hark"), "unknown model 'hark'; did you mean 'harq'.*--import"),
        (alone({"kind": "harq", "los": 1}), "unknown parameter of Harq 'los'; did you mean 'loss'"),
        (alone({"kind": "harq", "max_age": 2.5}), "Harq.max_age: should be a valid integer"),
        (alone({"kind": "modes"}), "Modes needs the parameter modes"),
        (
            {
                "devices": [
                    {"model": "harq"},
                    {"penalty": {"kind": "power", "exponent": 1}, "local_delay": 1},
                ]
            },
            "in all its groups or in none",
        ),
    ],
)
def test_a_wrong_scenario(scenario, words):
    with pytest.raises(InputError, match=words):
        load_scenario(scenario)


def test_two_budgets_that_no_policy_meets_together():
    class Restless(Modes):
        actions = ("hot", "loud")

    model = Restless(modes={"hot": (1, {"heat": 1}), "loud": (1, {"noise": 1})})
    scenario = alone(model, budgets={"heat": 0.4, "noise": 0.4})
    with pytest.raises(BoundError, match="budget for heat of group 0 and the budget for noise"):
        aoi_gym.tight_bound(scenario)
    with pytest.raises(BoundError, match="no policy can meet all the budgets"):
        aoi_gym.optimal(scenario)


def test_parameters_are_frozen_and_set_by_keyword():
    assert Sensor(success=1) == Sensor(success=1.0) != Sensor()
    with pytest.raises(InputError, match="frozen"):
        Sensor().success = 1
    with pytest.raises(InputError, match="by keyword: success, weight"):
        Sensor(0.5)
    with pytest.raises(InputError, match="annotate it"):
        type("Bare", (Sensor,), {"rate": 1})(rate=2)


@pytest.mark.parametrize("name", ["max-weight", "max-reduction", "round-robin"])
def test_the_policies_of_built_in_devices_do_not_apply(name):
    with pytest.raises(NotApplicableError, match="built-in devices"):
        aoi_gym.make_policy(name, "harq")
