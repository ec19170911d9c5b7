"""`train`: rounds of learning, with evaluations, logs and checkpoints between them."""

import hashlib
import json
import math
import sys
import time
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
from aoi_agents.running.agent import Agent, agent_class
from aoi_agents.running.records import ALGORITHMS, History, Plan, channels_per_device
from aoi_agents.training.built_in import BuiltInLearner
from aoi_agents.training.central import CentralLearner
from aoi_agents.training.decentralized import DecentralizedLearner
from aoi_agents.training.flat import FlatLearner
from aoi_agents.training.learner import Learner
from aoi_agents.training.shared import SharedLearner
from aoi_gym.errors import AoIError, InputError, NotApplicableError, unknown, whole_number
from aoi_gym.files.text import PathLike
from aoi_gym.files.writing import json_text, refuse_existing
from aoi_gym.limits import MAX_SLOTS
from aoi_gym.policies.global_seeds import borrowed_generators
from aoi_gym.policies.model_auction import auctioneer_of
from aoi_gym.presets import all_preset_names
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.scenario.fields import is_number
from aoi_gym.scenario.model_system import model_system_of

CURVE_FIGURE, CHOICES_FIGURE, REPORT = "learning-curve.png", "choices.png", "report.json"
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


def train(
    scenario: ScenarioLike,
    out: PathLike | None = None,
    *,
    algorithm: str | None = None,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    decentralized: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    on_evaluation: Callable[[History], None] | None = None,
) -> Agent:
    """Train an agent, and with `out` save it in that folder with its logs and figures.

    `algorithm` is "shared" (the default), "flat" or "lagrangian". A step is one slot of one
    environment. One `seed` (default 0) and number of `steps` give one result, whereas `minutes`
    depends on the machine. With neither, "shared" stops once its rollouts no longer improve, which
    also gives one result for one seed. `resume` goes on from the last checkpoint in `out`, with the
    options recorded there, and starts afresh if there is none. `progress` is called with each
    further share of the work.

    Device models take only "shared", which then runs for a fixed number of steps. `decentralized`
    trains an agent that each of them runs alone.

    On built-in devices, a plateau is 1 round without a gain of 1 % on the paper's model, 7 on the
    extended model and 20 with a shared edge. The learning rate and the noise then fade over half as
    many, or as many, further steps. The limit on steps grows up to tenfold where updates are over
    300 slots apart. "flat" and "lagrangian" take 2 million. A checkpoint is written after each
    round, and the periodic evaluations use seeds from 2⁴⁰ on.
    """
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
            return agent_class(history)(tensors, history, loaded)
        if folder and resume and (folder / storage.CHECKPOINT).exists():
            learner, history = _resume(loaded, asked, folder)
        else:
            learner, history = _begin(loaded, asked)
            if folder:
                _clear(folder, overwrite)
                storage.save_checkpoint(learner.state(), history, folder)
        if folder:
            learner.logger.output_formats.append(TensorBoardOutputFormat(str(folder / LOGS)))
            stack.callback(learner.logger.close)
        history = _learn(learner, history, folder, progress or _ignore, on_evaluation or _ignore)
        agent = agent_class(history)(learner.agent_tensors(), history, loaded)
        if folder:
            _finish(agent, folder)
        return agent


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


def _control(scenario: Scenario, algorithm: str | None, decentralized: bool) -> dict[str, bool]:
    """The field `decentralized` of a `Plan`, if it is set."""
    if not scenario.has_models:
        if decentralized:
            raise NotApplicableError(
                "a decentralised agent is for device models; built-in devices decide alone in "
                "aoi_gym.multiagent.parallel_env"
            )
        return {}
    if algorithm not in (None, "shared"):
        raise NotApplicableError(f"{algorithm} is for built-in devices; train models with shared")
    # An auction knows nothing of interference, and must not see a hidden field.
    has_auction = not scenario.interference and auctioneer_of(model_system_of(scenario)).is_observed
    return {} if has_auction and not decentralized else {"decentralized": True}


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


def _begin(scenario: Scenario, asked: dict[str, Any]) -> tuple[Learner, History]:
    plan = Plan(**asked)
    learner = _make_learner(scenario, plan)
    if not (plan.steps or plan.minutes):
        plan = plan.model_copy(
            update={"steps": learner.default_steps, "until_plateau": bool(learner.plateau)}
        )
    is_preset = scenario.name in all_preset_names() and scenario == load_scenario(
        str(scenario.name)
    )
    length = f"--steps {plan.steps} " if plan.steps else f"--minutes {plan.minutes:g} "
    return learner, History(
        command=f"aoi-gym train {scenario.name if is_preset else storage.RECORD} --out DIR "
        f"--algorithm {plan.algorithm} {length * (not plan.until_plateau)}"
        f"{'--decentralized ' * plan.decentralized}--seed {plan.seed}",
        plan=plan,
        settings=learner.settings(),
        scenario=_recorded(scenario),
        function_values=_function_values(scenario),
        channels_per_device=channels_per_device(scenario),
        servers_per_device=(scenario.edge_servers or 0) / scenario.num_devices,
        yardsticks=curve.measure_yardsticks(learner.simulator.scenario, plan),
    )


def _recorded(scenario: Scenario) -> dict[str, Any]:
    return json.loads(json_text(scenario.to_record()))


def _function_values(scenario: Scenario) -> str | None:
    """Tells a Python penalty from another of the same name."""
    values = [group.penalty.fingerprint() for group in scenario.built_in_groups]
    probed = [each for each in values if isinstance(each, bytes)]
    return hashlib.sha256(b"".join(probed)).hexdigest() if probed else None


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
    elif history.function_values not in (None, _function_values(scenario)):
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
    progress: Callable[[float], None],
    on_evaluation: Callable[[History], None],
) -> History:
    plan, steps, forbidden = history.plan, history.steps, history.forbidden
    began = time.monotonic() - history.seconds
    cpu_began = time.process_time() - history.cpu_seconds
    learner.share_done = history.share_done
    progress(learner.share_done)
    while learner.share_done < 1:
        earlier = learner.share_done
        learner.begin_round(plan.seed, history.rounds)
        for _ in range(learner.round_rollouts):
            forbidden += learner.learn_rollout()
            steps += learner.rollout_steps
            seconds = time.monotonic() - began
            share = history.share_at(steps, seconds)
            progress(share - learner.share_done)
            learner.share_done = share
            if share == 1:
                break
        learner.end_round()
        counts = {"rounds": history.rounds + 1, "steps": steps, "forbidden": forbidden}
        times = {"seconds": seconds, "cpu_seconds": time.process_time() - cpu_began}
        history = _with_round(history.model_copy(update=counts | times), learner)
        evaluating = int(_EVALUATIONS * learner.share_done) > int(_EVALUATIONS * earlier)
        if evaluating:
            history = _evaluated(learner, history)
        if folder:
            storage.save_checkpoint(learner.state(), history, folder)
        learner.logger.dump(steps)
        if evaluating:
            on_evaluation(history)
    return history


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
    agent = agent_class(history)(learner.agent_tensors(), history, learner.simulator.scenario)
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
