"""`train`: rounds of learning, with evaluations, logs and checkpoints between them."""

import json
import logging
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock, Timeout
from stable_baselines3.common.logger import TensorBoardOutputFormat

from aoi_agents import curve
from aoi_agents.choices_figure import plot_choices
from aoi_agents.miniature import miniature
from aoi_agents.running import storage
from aoi_agents.running.agent import Agent
from aoi_agents.running.records import ALGORITHMS, History, Plan, channels_per_device
from aoi_agents.training.built_in import BuiltInLearner
from aoi_agents.training.central import CentralLearner
from aoi_agents.training.clock import Clock
from aoi_agents.training.decentralized import DecentralizedLearner
from aoi_agents.training.flat import FlatLearner
from aoi_agents.training.learner import Learner
from aoi_agents.training.report import REPORT, write_report
from aoi_agents.training.shared import SharedLearner
from aoi_gym.core.errors import AoIError, InputError, NotApplicableError, unknown, whole_number
from aoi_gym.core.fields import is_number
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.files.writing import json_text, refuse_existing
from aoi_gym.core.limits import MAX_SLOTS
from aoi_gym.policies import Policy
from aoi_gym.policies.global_seeds import borrowed_generators, shared_generators
from aoi_gym.policies.lookup import make_policy
from aoi_gym.presets import all_preset_names
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario

CURVE_FIGURE, CHOICES_FIGURE = "learning-curve.png", "choices.png"
LOGS = "tensorboard"
_OUTPUTS = (
    storage.RECORD,
    storage.WEIGHTS,
    storage.CHECKPOINT,
    CURVE_FIGURE,
    CHOICES_FIGURE,
    REPORT,
    LOGS,
)
_EVALUATIONS = 20  # at most
_BASELINES_SHARE = 0.25  # the most of a plan's minutes that they get
_LOGGER = logging.getLogger("aoi_gym.training")


def train(
    scenario: ScenarioLike,
    out: PathLike | None = None,
    *,
    algorithm: str | None = None,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    decentralized: bool | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
    on_evaluation: Callable[[History], None] | None = None,
) -> Agent:
    """Train an agent, and with `out` save it in that folder with its logs, figures and report.

    `algorithm` is "shared" (the default), "flat" or "lagrangian". A step is one slot of one
    environment. One `seed` (default 0) and number of `steps` give one result, whereas `minutes`
    depends on the machine. With neither, "shared" stops once its rollouts no longer improve, which
    also gives one result for one seed. `resume` goes on from the last checkpoint in `out`, with the
    options recorded there, and starts afresh if there is none. `progress` is called with each
    further share of the work, and with 0 at the start. `report=False` leaves out the final
    comparison in `report.json`.

    `minutes` count from this call. The curve leaves out baselines that need over a quarter of
    them, and an evaluation that would overrun them. The bounds, compiling and one rollout are
    never cut short, and the figures and the report come afterwards.

    On device models, "shared" runs for a fixed number of steps. A `decentralized` agent is one that
    each of them runs alone, and is the default where they can collide. No shared agent is central
    under interference, or if a hidden field decides which actions are allowed.

    On built-in devices, a plateau is 1 round without a gain of 1 % on the paper's model, 7 on the
    extended model and 20 with a shared edge. The learning rate and the noise then fade over half as
    many, or as many, further steps. The limit on steps grows up to tenfold where updates are over
    300 slots apart. "flat" and "lagrangian" take 2 million. A checkpoint is written after each
    round, and the periodic evaluations use seeds from 2⁴⁰ on.
    """
    clock = Clock(_callback(progress))
    loaded = load_scenario(scenario)
    asked = _checked_options(algorithm, steps, minutes, seed)
    asked |= _control(loaded, algorithm, decentralized)
    if resume and (overwrite or out is None):
        raise InputError("resuming needs the folder of the training, and cannot also replace it")
    folder = None if out is None else Path(out)
    with ExitStack() as stack:
        stack.enter_context(borrowed_generators())  # first, as it keeps other threads waiting
        stack.enter_context(_one_thread())
        if folder:
            stack.enter_context(_claimed(folder, may_exist=resume or overwrite))
        if folder and resume and (folder / storage.RECORD).exists():
            tensors, history = storage.read_agent(folder)
            _require_same(history, loaded, asked, folder)
            agent = storage.agent_type(tensors, history)(tensors, history, loaded)
            if report and not (folder / REPORT).exists():
                _report(agent, folder, {})
            return agent
        baselines: dict[str, Policy] = {}
        if folder and resume and (folder / storage.CHECKPOINT).exists():
            learner, history = _resume(loaded, asked, folder)
            _announce(history.plan)
            clock.add_earlier(history.seconds, history.cpu_seconds)
            clock.tell(history.share_done)
        else:
            plan = Plan.model_validate({"decentralized": loaded.problem.spec.can_collide} | asked)
            _announce(plan)
            clock.tell(0.0)
            learner, history = _begin(loaded, plan)
            history, baselines = _with_baselines(history, learner.simulator.scenario, clock)
            if folder:
                _clear(folder, overwrite)
                _save_checkpoint(learner, history, folder)
        if folder:
            learner.logger.output_formats.append(TensorBoardOutputFormat(str(folder / LOGS)))
            stack.callback(learner.logger.close)
        history = _learn(learner, history, folder, clock, _callback(on_evaluation))
        agent = learner.agent(history, loaded)
        if folder:
            _finish(agent, folder)
            if report:  # a miniature's baselines do not fit the scenario itself
                _report(agent, folder, baselines if learner.simulator.scenario is loaded else {})
        return agent


def _callback(given: Callable[[Any], None] | None) -> Callable[[Any], None]:
    """It may wait for evaluations in other threads, and nothing that it draws reaches us."""
    return shared_generators()(given) if given else _ignore


def _ignore(_: object) -> None:
    return None


def _checked_options(algorithm: Any, steps: Any, minutes: Any, seed: Any) -> dict[str, Any]:
    """The fields of a `Plan` that the caller chose."""
    asked: dict[str, Any] = {}
    if algorithm is not None:
        if algorithm not in ALGORITHMS:
            raise InputError(unknown("algorithm", algorithm, ALGORITHMS))
        asked["algorithm"] = algorithm
    if steps is not None and minutes is not None:
        raise InputError("give either steps or minutes, not both")
    if steps is not None:
        asked["steps"] = whole_number("steps", steps, 1, MAX_SLOTS)
    if minutes is not None:
        if not (is_number(minutes) and 0 < minutes < math.inf):
            raise InputError(f"minutes must be a finite number above 0, not {minutes!r}")
        asked["minutes"] = float(minutes)
    if seed is not None:
        asked["seed"] = whole_number("the seed", seed, 0, 2**32 - 1)
    return asked


def _control(
    scenario: Scenario, algorithm: str | None, decentralized: bool | None
) -> dict[str, bool]:
    """The field `decentralized` of a `Plan`, if the caller or the scenario leaves no choice."""
    if algorithm not in (None, "shared"):
        if decentralized:
            raise NotApplicableError(f"{algorithm} sees all devices; decentralise with shared")
        return {"decentralized": False}
    if not scenario.problem.can_auction:
        decentralized = True
    if decentralized:
        scenario.problem.require_replay()
    return {} if decentralized is None else {"decentralized": bool(decentralized)}


def _announce(plan: Plan) -> None:
    if plan.decentralized:
        _LOGGER.info("training a decentralised agent: each device decides from its own state alone")
    else:
        _LOGGER.info("training a central agent: one scheduler decides for all devices")


@contextmanager
def _one_thread() -> Iterator[None]:
    """The networks are too small to gain from more, and sums then do not depend on the cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _claimed(folder: Path, may_exist: bool) -> Iterator[None]:
    refuse_existing(folder / storage.RECORD, overwrite=True)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder} is in use by another running training") from None
    with lock:
        if not may_exist:
            _require_unused(folder)
        yield


def _require_unused(folder: Path) -> None:
    if found := [name for name in _OUTPUTS if (folder / name).exists()]:
        raise InputError(
            f"{folder} already holds {found[0]}; choose another folder, go on with --resume, or "
            "replace it with --force (resume=True or overwrite=True in Python)"
        )


def _clear(folder: Path, overwrite: bool) -> None:
    """Remove what an earlier training wrote, and nothing else."""
    if not overwrite:
        _require_unused(folder)
    for log in (folder / LOGS).glob("events.out.tfevents.*"):
        log.unlink()
    for name in _OUTPUTS:
        if name != LOGS:
            (folder / name).unlink(missing_ok=True)


def _make_learner(scenario: Scenario, plan: Plan) -> SharedLearner | FlatLearner:
    if plan.algorithm != "shared":
        return FlatLearner(scenario, plan.seed, plan.energy)
    if not scenario.has_models:
        return BuiltInLearner(miniature(scenario), plan.seed)
    kind = DecentralizedLearner if plan.decentralized else CentralLearner
    return kind(miniature(scenario), plan.seed)


def _begin(scenario: Scenario, plan: Plan) -> tuple[Learner, History]:
    learner = _make_learner(scenario, plan)
    if not (plan.steps or plan.minutes):
        plan = plan.model_copy(
            update={"steps": learner.default_steps, "until_plateau": bool(learner.plateau)}
        )
    is_preset = scenario.name in all_preset_names() and scenario == load_scenario(
        str(scenario.name)
    )
    length = f"--steps {plan.steps} " if plan.steps else f"--minutes {plan.minutes:g} "
    if plan.until_plateau:
        length = ""
    control = "--decentralized " if plan.decentralized else ""
    if scenario.problem.spec.can_collide and not plan.decentralized:
        control = "--central "
    return learner, History(
        command=f"aoi-gym train {scenario.name if is_preset else storage.RECORD} --out DIR "
        f"--algorithm {plan.algorithm} {length}"
        f"{control}--seed {plan.seed}",
        plan=plan,
        settings=learner.settings(),
        scenario=_recorded(scenario),
        function_values=scenario.function_digest,
        channels_per_device=channels_per_device(scenario),
        servers_per_device=(scenario.edge_servers or 0) / scenario.num_devices,
        yardsticks=curve.bound_yardsticks(learner.simulator.scenario),
    )


def _with_baselines(
    history: History, scenario: Scenario, clock: Clock
) -> tuple[History, dict[str, Policy]]:
    """Add their penalties to the yardsticks. Also returns those that were measured, by name."""
    names = curve.baseline_names(scenario, history.plan)
    measured, penalties = {}, {}
    reasons = dict.fromkeys(names, "it takes too much of the time given")
    with clock.allowing(history.plan, _BASELINES_SHARE):
        for name in names:
            try:
                policy = make_policy(name, scenario)
                found = curve.evaluate_briefly(policy, scenario, history.plan)
                measured[name], penalties[name.replace("-", "_")] = policy, found.penalty
            except AoIError as error:  # a baseline needs more of a scenario than learning does
                reasons[name] = str(error)
    for name in names:
        if name not in measured:
            _LOGGER.info("the baseline %s is left out of the curve: %s", name, reasons[name])
    yardsticks = history.yardsticks.model_copy(update=penalties)
    return history.model_copy(update={"yardsticks": yardsticks}), measured


def _recorded(scenario: Scenario) -> dict[str, Any]:
    return json.loads(json_text(scenario.to_record()))


def _resume(scenario: Scenario, asked: dict[str, Any], folder: Path) -> tuple[Learner, History]:
    tensors, history = storage.read_checkpoint(folder)
    _require_same(history, scenario, asked, folder)
    learner = _make_learner(scenario, history.plan)
    if learner.settings() != history.settings:
        raise InputError(f"{folder} was begun by a release with other settings; start again")
    shapes = {name: values.shape for name, values in learner.state().items()}
    if "debts" in tensors and tensors["debts"].shape != shapes["debts"]:
        tensors = {**tensors, "debts": learner.carried["debts"]}  # of a miniature of another size
    storage.require_shapes(tensors, shapes, folder / storage.CHECKPOINT)
    learner.restore(tensors)
    return learner, history


def _require_same(
    history: History, scenario: Scenario, asked: dict[str, Any], folder: Path
) -> None:
    differing = [name for name, value in asked.items() if getattr(history.plan, name) != value]
    if history.plan.until_plateau and history.plan.steps == asked.get("steps"):
        differing.append("steps")  # there, they were only the most
    if history.scenario != _recorded(scenario):
        differing.append("scenario")
    elif history.function_values not in (None, scenario.function_digest):
        differing.append("penalty function")
    if differing:
        raise InputError(
            f"{folder} holds a training that differs in its {' and '.join(differing)} "
            f"({history.command}); resume it as it was, or choose another folder"
        )


def _learn(
    learner: Learner,
    history: History,
    folder: Path | None,
    clock: Clock,
    on_evaluation: Callable[[History], None],
) -> History:
    plan, steps, forbidden = history.plan, history.steps, history.forbidden
    learner.share_done = history.share_done
    while learner.share_done < 1:
        earlier = learner.share_done
        learner.begin_round(plan.seed, history.rounds)
        for _ in range(learner.round_rollouts):
            forbidden += learner.learn_rollout()
            steps += learner.rollout_steps
            learner.share_done = history.share_at(steps, clock.seconds)
            clock.tell(learner.share_done)
            if learner.share_done == 1:
                break
        with clock.allowing(plan):
            learner.end_round()
        seconds = clock.seconds
        learner.share_done = history.share_at(steps, seconds)
        counts = {"rounds": history.rounds + 1, "steps": steps, "forbidden": forbidden}
        times = {"seconds": seconds, "cpu_seconds": clock.cpu_seconds}
        history = _with_round(history.model_copy(update=counts | times), learner)
        points = len(history.curve)
        if int(_EVALUATIONS * learner.share_done) > int(_EVALUATIONS * earlier):
            with clock.allowing(plan):
                history = _evaluated(learner, history)
        if folder:
            _save_checkpoint(learner, history, folder)
        learner.logger.dump(steps)
        if len(history.curve) > points:
            on_evaluation(history)
        if plan.minutes:  # the evaluation may have taken the rest of them
            history = history.model_copy(update={"seconds": clock.seconds})
            learner.share_done = history.share_done
            clock.tell(learner.share_done)
    return history


def _save_checkpoint(learner: Learner, history: History, folder: Path) -> None:
    storage.save_checkpoint(learner.state(), history, folder, learner.agent_type.version)


def _with_round(history: History, learner: Learner) -> History:
    """Note the round's penalty, and whether the last few have stopped improving on the rest."""
    penalty = min(learner.logger.name_to_value["rollout/penalty"], sys.float_info.max)
    penalties = (*history.round_penalties, float(penalty))
    found: dict[str, Any] = {"round_penalties": penalties}
    plateau = learner.plateau if history.plan.until_plateau else None
    if plateau and history.cooling is None and plateau.is_reached(penalties):
        found["cooling"] = plateau.cooling_from(history.steps)
    return history.model_copy(update=found)


def _evaluated(learner: Learner, history: History) -> History:
    agent = learner.agent(history, learner.simulator.scenario)
    point = curve.measure_point(agent)
    if point.penalty is not None:
        learner.logger.record("eval/penalty", point.penalty)
        learner.logger.record("eval/energy_use", point.energy_use)
        for name, value in history.yardsticks:
            if value:
                learner.logger.record(f"eval/over_{name}", point.penalty / value)
    return history.model_copy(update={"curve": (*history.curve, point)})


def _finish(agent: Agent, folder: Path) -> None:
    curve.plot_learning_curve(agent, folder / CURVE_FIGURE, overwrite=True)
    storage.save_agent(agent, folder)
    (folder / storage.CHECKPOINT).unlink()
    # An agent that lets a penalty overflow, or devices that Max-Weight cannot run, have no picture.
    with suppress(AoIError):
        plot_choices(agent, folder / CHOICES_FIGURE, overwrite=True)


def _report(agent: Agent, folder: Path, baselines: dict[str, Policy]) -> None:
    try:
        write_report(agent, folder, baselines)
    except AoIError as error:  # the caller must still get the agent
        warnings.warn(f"the agent is saved, but without {REPORT}: {error}", stacklevel=3)
