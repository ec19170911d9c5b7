"""`aoi-gym watch`."""

import io
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from aoi_gym.cli import console, options
from aoi_gym.core.errors import InputError, whole_number
from aoi_gym.core.files.writing import refuse_existing, write_atomically
from aoi_gym.core.limits import MAX_SLOTS, require_memory

_DEFAULT_SLOTS = 100


def watch(
    scenario: options.ScenarioName,
    policy: Annotated[str | None, Option(metavar="NAME", help=options.ONE_POLICY_HELP)] = None,
    slots: Annotated[
        int | None, Option(help=f"Default: until Ctrl-C on a terminal, else {_DEFAULT_SLOTS}.")
    ] = None,
    warmup: Annotated[int, Option(help="Slots to run before the first frame.")] = 5000,
    fps: Annotated[float, Option(help="Slots shown per second.")] = 10,
    seed: Annotated[int, Option(help="The environment's seed.")] = 0,
    energy: options.Energy = None,
    out: Annotated[
        Path | None, Option("--out", "--gif", metavar="FILE", help="Write a GIF instead.")
    ] = None,
    force: options.Force = False,
    imports: options.Imports = None,
) -> None:
    """Show a policy's schedule live in the terminal, or write it as a GIF."""
    from aoi_gym import make_policy
    from aoi_gym.policies import PolicyDriver
    from aoi_gym.rendering import Viewer
    from aoi_gym.rendering.timeline import RECENT_SLOTS
    from aoi_gym.scenario import load_scenario
    from aoi_gym.simulator import first_keys

    if not 0.01 <= fps <= 1000:
        raise InputError(f"fps must be from 0.01 to 1000, not {fps}")
    if out and out.suffix.lower() != ".gif":
        raise InputError(f"{out}: the name should end in .gif")
    if out:
        refuse_existing(out, force)
    if slots is not None or out or not sys.stdout.isatty():
        slots = whole_number("slots", _DEFAULT_SLOTS if slots is None else slots, 1)
    simulator = load_scenario(scenario).problem.engine(**options.given(energy=energy))
    simulator.reset(first_keys(whole_number("seed", seed, 0), 1))
    policy = policy or simulator.scenario.problem.usual_policies[0]
    driver = PolicyDriver(make_policy(policy, simulator.scenario), simulator, seed)
    viewer = Viewer(simulator, "rgb_array" if out else "human")
    viewer.fps = fps

    for done, _ in enumerate(driver.play(whole_number("warmup", warmup, 0))):
        if done >= warmup - RECENT_SLOTS:
            viewer.timeline.record()
    if out and slots:
        from PIL import Image

        from aoi_gym.rendering.picture import draw_picture

        require_memory(slots * draw_picture(viewer.timeline).size, "this GIF", "use fewer --slots")
        frames = []
        with console.progress_bar("drawing", slots) as advance:
            for _ in driver.play(slots):
                viewer.record()
                frame = Image.fromarray(draw_picture(viewer.timeline))
                frames.append(frame.quantize(48, dither=Image.Dither.NONE))
                advance(1)
        data = io.BytesIO()
        pause = max(1000 / fps, 20)  # viewers slow down anything quicker
        frames[0].save(data, "GIF", save_all=True, append_images=frames[1:], duration=pause, loop=0)
        write_atomically(out, data.getvalue(), force)
        console.tell(f"wrote {out}")
        return
    for _ in driver.play(slots or MAX_SLOTS):
        viewer.record()
