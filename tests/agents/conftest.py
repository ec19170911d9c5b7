from functools import partialmethod

import pytest


def _with_defaults(kind, **values):
    return type(kind.__name__, (kind,), {"__init__": partialmethod(kind.__init__, **values)})


@pytest.fixture
def quick(monkeypatch):
    """`aoi_agents`, with rounds and evaluations so short that a training takes a moment."""
    pytest.importorskip("sb3_contrib")
    import aoi_agents
    from aoi_agents import curve
    from aoi_agents.training import central, decentralized, flat, learner, session, shared
    from aoi_baselines.tabular import aloha, slot_keeping

    sizes = {"rollout_slots": 16, "round_rollouts": 2, "batch_size": 64}
    for name in ("Settings", "ExtendedSettings", "EdgeSettings"):
        monkeypatch.setattr(shared, name, _with_defaults(getattr(shared, name), rows=16, **sizes))
    for module, name in ((central, "ModelSettings"), (decentralized, "DecentralizedSettings")):
        monkeypatch.setattr(module, name, _with_defaults(getattr(module, name), rows=16, **sizes))
    monkeypatch.setattr(
        flat, "Settings", _with_defaults(flat.Settings, environments=4, width=8, **sizes)
    )
    monkeypatch.setattr(learner, "_ROUND_CYCLES", 0)
    monkeypatch.setattr("aoi_baselines.tabular.senders._PYTHON_SLOTS", 12)
    monkeypatch.setattr("aoi_baselines.tabular.senders._DEVICE_SLOTS", 100)
    for module in (aloha, slot_keeping):  # no other test may get what such short trials find
        monkeypatch.setattr(module, "_tune", module._tune.__wrapped__)
    monkeypatch.setattr(curve, "_WARMUPS", (20, 20))
    for module, name in ((session, "plot_choices"), (curve, "plot_learning_curve")):
        monkeypatch.setattr(module, name, lambda *_, **__: None)
    return aoi_agents
