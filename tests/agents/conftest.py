from functools import partial

import pytest


@pytest.fixture
def quick(monkeypatch):
    """`aoi_agents`, with rounds and evaluations so short that a training takes a moment."""
    pytest.importorskip("sb3_contrib")
    import aoi_agents
    from aoi_agents import curve, flat, learner, shared, training

    sizes = {"rollout_slots": 16, "round_rollouts": 2, "batch_size": 64}
    monkeypatch.setattr(shared, "Settings", partial(shared.Settings, rows=16, **sizes))
    monkeypatch.setattr(flat, "Settings", partial(flat.Settings, environments=4, width=8, **sizes))
    monkeypatch.setattr(learner, "_ROUND_CYCLES", 0)
    monkeypatch.setattr(curve, "_WARMUPS", (20, 20))
    for module, name in ((training, "plot_choices"), (curve, "plot_learning_curve")):
        monkeypatch.setattr(module, name, lambda *_, **__: None)
    return aoi_agents
