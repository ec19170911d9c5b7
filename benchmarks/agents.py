"""Train and measure every agent of docs/training.md.

python benchmarks/agents.py [CASE ...]     # finished cases are kept, unfinished ones resumed
python benchmarks/agents.py --publish      # also replaces the shipped agents, table and figures
"""

import argparse
import json
import shutil
from pathlib import Path

import aoi_agents
import aoi_gym
from aoi_agents import lookup, storage
from aoi_gym.files.records import record_header
from aoi_gym.files.writing import json_text, write_atomically

DOCS = Path(__file__).parents[1] / "docs"
RIVALS = ("max-weight", "price-index")
# case: (preset, algorithm, training seed)
CASES = {name: (name, "shared", 0) for name in aoi_gym.preset_names()}
CASES |= {
    f"{name}.seed-{seed}": (name, "shared", seed)
    for name in ("paper-linear", "slow-edge")
    for seed in (1, 2)
}
CASES |= {f"paper-linear.{kind}": ("paper-linear", kind, 0) for kind in ("flat", "lagrangian")}
CASES |= {"small.flat": ("small", "flat", 0), "paper-linear.x10": ("paper-linear", "shared", 0)}


def measure(case: str, work: Path) -> dict:
    result = work / f"{case}.json"
    if result.exists():
        return json.loads(result.read_text())
    preset, algorithm, seed = CASES[case]
    folder = work / case.removesuffix(".x10")
    agent = aoi_agents.train(preset, folder, algorithm=algorithm, seed=seed, resume=True)
    history, options = agent.history, {"energy": agent.history.plan.energy}
    if case.endswith(".x10"):
        larger = agent.scenario.with_values({"channels": 30, "devices.*.count": 150})
        agent, options = agent.for_scenario(larger), {"slots": 40_000, "warmup": 10_000}
    policies = {"agent": agent, **{name: name for name in RIVALS}}
    comparison = aoi_gym.compare(policies, agent.scenario, jobs=1, **options)
    found = comparison["agent"]
    row = {
        "preset": preset,
        "devices": agent.scenario.num_devices,
        "algorithm": algorithm,
        "training_seed": seed,
        "command": history.command,
        "cpu_seconds": history.cpu_seconds,
        "forbidden_in_training": history.forbidden,
        "settings": vars(comparison.settings),
        **found.to_row(),
        "name": case,
    }
    for name in RIVALS:
        rival = comparison[name]
        row[name] = {"penalty": rival.penalty, "feasible": rival.feasible}
        row[name] |= {"agent_minus": found.minus(rival)._asdict()}
    write_atomically(result, json_text(row))
    return row


def table_line(row: dict) -> str:
    def against(rival: dict) -> str:
        mean, ci95 = (100 * value / rival["penalty"] for value in rival["agent_minus"].values())
        return f"{mean:+.2f} ± {ci95:.2f} %"

    name = f"`{row['preset']}`" + f", {row['devices']} devices" * row["name"].endswith(".x10")
    cells = [
        name,
        row["algorithm"],
        str(row["training_seed"]),
        f"{row['penalty']:.5g}",
        *(against(row[rival]) for rival in RIVALS),
        f"{100 * row['gap_tight']:+.1f} %",
        f"{100 * row['energy_use']:.1f} %" + " (infeasible)" * (not row["feasible"]),
        f"{row['cpu_seconds']:.0f} s",
    ]
    return "| " + " | ".join(cells) + " |"


def publish(rows: list[dict], work: Path) -> None:
    for preset in aoi_gym.preset_names():
        (lookup.PRETRAINED / preset).mkdir(parents=True, exist_ok=True)
        for name in (storage.WEIGHTS, storage.RECORD):
            shutil.copyfile(work / preset / name, lookup.PRETRAINED / preset / name)
    record = record_header("agent-results") | {"rows": rows}
    write_atomically(DOCS / "results" / "agents.json", json_text(record), overwrite=True)
    page = DOCS / "training.md"
    before, rest = page.read_text(encoding="utf-8").split("<!-- agents -->\n")
    old = rest.split("\n")
    table = [*old[:2], *map(table_line, rows), *old[old.index("") :]]
    write_atomically(page, before + "<!-- agents -->\n" + "\n".join(table), overwrite=True)
    agent = aoi_agents.load_pretrained("slow-edge")
    aoi_agents.plot_choices(agent, DOCS / "figures" / "agent-choices.png", overwrite=True)
    aoi_agents.plot_learning_curve(agent, DOCS / "figures" / "agent-curve.png", overwrite=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of: {', '.join(CASES)}")
    parser.add_argument("--work", type=Path, default=Path("runs", "agents"))
    parser.add_argument("--publish", action="store_true")
    arguments = parser.parse_args()
    if set(arguments.cases) - set(CASES) or (arguments.cases and arguments.publish):
        parser.error("name only the cases that --help lists, and none with --publish")
    rows = []
    for case in arguments.cases or CASES:
        rows.append(measure(case, arguments.work))
        print(table_line(rows[-1]), flush=True)
    if arguments.publish:
        publish(rows, arguments.work)


if __name__ == "__main__":
    main()
