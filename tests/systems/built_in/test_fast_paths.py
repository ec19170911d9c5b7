"""Each structured solver finds what policy iteration finds on the device's decision process."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import priced_cost
from aoi_gym.systems.built_in.bounds.waiting_device import WaitingDevice
from aoi_gym.systems.built_in.device_mdp.age_sweep import AgeSweep
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from aoi_gym.systems.built_in.device_mdp.renewal import RenewalSolver
from aoi_gym.systems.built_in.device_mdp.slotted import NEXT_PLACE, slotted_process
from aoi_gym.systems.built_in.device_mdp.solvers import GeneralSolver
from tests.scenarios import device_of, geometric, prices, scenarios, sender, small_devices


@settings(max_examples=30)
@given(small_devices, prices)
def test_the_sweep_equals_the_general_solver(scenario, prices):
    device, exact = device_of(scenario), Discretisation(beliefs=4, debts=24)
    swept, general = (kind(device, 90, exact).solve(prices) for kind in (AgeSweep, GeneralSolver))
    best = [priced_cost(each.policies[-1], prices) for each in (swept, general)]
    # Chains that go round in step have several long runs, and the two may look at different ones.
    if device.link.period == device.harvest.period == 1:
        assert general.lower_bound == pytest.approx(swept.lower_bound, rel=1e-3, abs=1e-7)
    assert general.lower_bound <= min(best) * (1 + 1e-3) + 1e-7


@settings(max_examples=30)
@given(scenarios(groups=1, longest=3, endless=False, channels=(1,)), prices)
def test_the_renewal_solver_equals_the_general_one(scenario, prices):
    device = device_of(scenario)
    general = GeneralSolver(device, 400, Discretisation()).solve(prices)
    found = RenewalSolver(device, 400).solve(prices)
    assert found.lower_bound == pytest.approx(general.lower_bound, rel=1e-6, abs=1e-9)
    assert priced_cost(found.policies[-1], prices) == pytest.approx(found.lower_bound)


@pytest.mark.parametrize(
    "keys",
    [
        {"link_success": {"values": [0.9, 0.4], "transitions": [[0.8, 0.2], [0.3, 0.7]]}},
        {"sample_interval": geometric(2), "link_success": 0.8, "edge_delay": 1},
        {"battery": 3, "harvest": {"values": [0, 1], "probabilities": [0.4, 0.6]}},
    ],
)
def test_a_device_costs_the_same_slot_by_slot_as_job_by_job(keys):
    device, exact = device_of(sender(transmit_delay=2, transmit_energy=1, **keys)), Discretisation()
    slotted = PolicyIteration(slotted_process(device, exact, 60, 0, 10**6)).solve({"channel": 2})
    by_job = GeneralSolver(device, 60, exact).solve({"channel": 2})
    assert slotted.lower_bound == pytest.approx(by_job.lower_bound, rel=1e-4)


@settings(max_examples=6)
@given(
    local=st.sampled_from([None, 9]),
    sending=st.sampled_from([1, {"kind": "uniform", "low": 1, "high": 3}]),
    server=st.sampled_from([0.5, 4.0]),
    multiplier=st.sampled_from([0.0, 0.3, 1.0]),
)
def test_a_device_that_chooses_its_wait_equals_the_general_one(local, sending, server, multiplier):
    keys = {"local_delay": local, "transmit_delay": sending, "edge_delay": geometric(2)}
    device, prices = device_of(sender(**keys)), {"channel": 1.5, "server": server}
    waiting = WaitingDevice(device, 50)
    waiting.multiplier = multiplier
    general = PolicyIteration(slotted_process(device, Discretisation(), 50, 1, 10**6))
    expected = general.solve(prices | {NEXT_PLACE: -server * multiplier}).lower_bound
    assert waiting.solve(prices).lower_bound == pytest.approx(expected, rel=1e-6)
