"""Train and measure every agent of docs/training.md.

python benchmarks/agents.py [CASE ...]             # finished cases are kept
python benchmarks/agents.py --publish [CASE ...]   # also renews those rows of the table
python benchmarks/agents.py --rivals [CASE ...]    # trains nothing; renews the published baselines
"""

import argparse
import functools
import json
import math
import shutil
import subprocess
import sys
import time
from pathlib import Path

import aoi_agents
import aoi_gym
from aoi_agents.running import lookup, storage
from aoi_gym.core.files.records import record_header
from aoi_gym.core.files.writing import json_text, write_atomically

DOCS = Path(__file__).parents[1] / "docs"
DATA = DOCS / "results" / "agents.json"
UNSEEN_SEED = 5000  # of the evaluation; no training meets its runs
EXTENDED = ("lossy", "arrivals", "fading", "harvesting", "hidden-fading", "busy-edge")
# case: (preset, algorithm, training seed)
CASES = {
    f"{name}.seed-{seed}": (name, "shared", seed)
    for name in (*EXTENDED, "paper-linear")
    for seed in range(3)
}
CASES |= {f"{name}.seed-0": (name, "shared", 0) for name in aoi_gym.preset_names()}
CASES |= {f"paper-linear.{kind}": ("paper-linear", kind, 0) for kind in ("flat", "lagrangian")}
CASES |= {"small.flat": ("small", "flat", 0)}
MODELS, ACCESS = aoi_gym.preset_names(models=True), ("random-access", "lossy-access")
CASES |= {f"{name}.seed-{seed}": (name, "shared", seed) for name in MODELS for seed in range(3)}


def rivals_on(preset: str) -> tuple[str, ...]:
    if preset in MODELS:
        return ("threshold-aloha", "slot-keeping") if preset in ACCESS else ("price-index",)
    return "max-weight", "price-index"


def command_seconds(case: str, folder: Path) -> float:
    preset, algorithm, seed = CASES[case]
    options = [f"--out={folder}", f"--algorithm={algorithm}", f"--seed={seed}", "--force"]
    start = time.perf_counter()
    command = [sys.executable, "-m", "aoi_gym", "train", preset, *options]
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - start


def measure(case: str, work: Path) -> dict:
    result = work / f"{case}.json"
    if result.exists():
        return json.loads(result.read_text())
    seconds = command_seconds(case, work / case)
    agent = aoi_agents.load_agent(work / case)
    history, rivals = agent.history, rivals_on(CASES[case][0])
    policies = {"agent": agent, **{name: name for name in rivals}}
    comparison = aoi_gym.compare(
        policies, agent.scenario, energy=history.plan.energy, seed=UNSEEN_SEED
    )
    found = comparison["agent"]
    row = {
        "preset": agent.scenario.name,
        "algorithm": history.plan.algorithm,
        "training_seed": history.plan.seed,
        "command": history.command,
        "steps": history.steps,
        "seconds": seconds,
        "forbidden_in_training": history.forbidden,
        "settings": vars(comparison.settings),
        **found.to_row(),
        "name": case,
    }
    for name in rivals:
        rival = comparison[name]
        row[name] = {"penalty": rival.penalty, "feasible": rival.feasible}
        row[name] |= {"agent_minus": found.minus(rival, charged=True)._asdict()}
    write_atomically(result, json_text(row))
    return row


@functools.cache
def evaluated(name: str, preset: str, **settings):
    return aoi_gym.evaluate(name, preset, **settings)


def with_current_rivals(row: dict) -> dict:
    """The agent's own runs are not kept, so the interval against a changed baseline is unpaired."""
    for name in rivals_on(row["preset"]):
        rival = evaluated(name, row["preset"], **row["settings"])
        if name not in row or not math.isclose(row[name]["penalty"], rival.penalty):
            difference = {
                "mean": row["charged_penalty"] - rival.charged_penalty,
                "ci95": math.hypot(row["ci95"], rival.ci95),
            }
            found = {"penalty": rival.penalty, "feasible": rival.feasible}
            row = row | {name: found | {"agent_minus": difference}}
    return row


def table_line(row: dict) -> str:
    def against(rival: dict) -> str:
        mean, ci95 = (100 * value / rival["penalty"] for value in rival["agent_minus"].values())
        return f"{mean:+.2f} ± {ci95:.2f} %"

    cells = [
        f"`{row['preset']}`" + f", {row['algorithm']}" * (row["algorithm"] != "shared"),
        str(row["training_seed"]),
        f"{row['penalty']:.5g}" + " (infeasible)" * (not row["feasible"]),
        *(against(row[rival]) for rival in rivals_on(row["preset"])),
        f"{100 * row['gap_tight']:+.1f} %",
        f"{row['seconds']:.0f} s",
    ]
    return "| " + " | ".join(cells) + " |"


def preset_lines(rows: list[dict]) -> list[str]:
    """One for each preset, with its three trainings."""
    lines = []
    for preset in ("paper-linear", *EXTENDED, *sorted(MODELS, key=ACCESS.__contains__)):
        own = [row for row in rows if row["name"].startswith(f"{preset}.seed")]
        rival = rivals_on(preset)[-1]
        shares = [
            [100 * x / r[rival]["penalty"] for x in r[rival]["agent_minus"].values()] for r in own
        ]
        cells = [
            f"`{preset}`",
            f"`{rival}`, {own[0][rival]['penalty']:.5g}",
            ", ".join(f"{r['penalty']:.5g}" + " (infeasible)" * (not r["feasible"]) for r in own),
            ", ".join(f"{mean:+.2f}" for mean, _ in shares) + " %",
            f"± {max(ci95 for _, ci95 in shares):.2f}",
            f"{max(row['seconds'] for row in own):.0f} s",
        ]
        lines.append("| " + " | ".join(cells) + " |")
    return lines


def with_table(page: str, marker: str, lines: list[str]) -> str:
    before, marker, rest = page.partition(f"<!-- {marker} -->\n")
    old = rest.split("\n")
    return before + marker + "\n".join([*old[:2], *lines, *old[old.index("") :]])


def published_rows() -> dict[str, dict]:
    return {row["name"]: row for row in json.loads(DATA.read_text())["rows"]}


def publish_rows(renewed: list[dict]) -> None:
    rows = list((published_rows() | {row["name"]: row for row in renewed}).values())
    write_atomically(DATA, json_text(record_header("agent-results", 2) | {"rows": rows}), True)
    page = with_table((DOCS / "training.md").read_text("utf-8"), "agents", preset_lines(rows))
    write_atomically(DOCS / "training.md", page, True)


def publish(renewed: list[dict], work: Path) -> None:
    for preset in {row["preset"] for row in renewed}:
        # People quote a shipped agent's results, so none is ever replaced.
        if not (home := lookup.PRETRAINED / preset).exists():
            home.mkdir()
            for name in (storage.WEIGHTS, storage.RECORD):
                shutil.copyfile(work / f"{preset}.seed-0" / name, home / name)
    publish_rows(renewed)
    agent = aoi_agents.load_pretrained("random-access")
    aoi_agents.plot_choices(agent, DOCS / "figures" / "random-access.png", overwrite=True)
    agent = aoi_agents.load_pretrained("busy-edge")
    aoi_agents.plot_choices(agent, DOCS / "figures" / "agent-choices.png", overwrite=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of: {', '.join(CASES)}")
    parser.add_argument("--work", type=Path, default=Path("runs", "agents"))
    parser.add_argument("--publish", action="store_true")
    parser.add_argument("--rivals", action="store_true")
    arguments = parser.parse_args()
    if set(arguments.cases) - set(CASES):
        parser.error("name only the cases that --help lists")
    rows = []
    for case in arguments.cases or CASES:
        if arguments.rivals:
            rows.append(with_current_rivals(published_rows()[case]))
        else:
            rows.append(measure(case, arguments.work))
        print(table_line(rows[-1]), flush=True)
    if arguments.rivals:
        publish_rows(rows)
    elif arguments.publish:
        publish(rows, arguments.work)


if __name__ == "__main__":
    main()
