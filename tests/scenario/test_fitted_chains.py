"""`link_success` and `harvest` from a measured file."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoi_gym import InputError, load_scenario, save_scenario
from tests.measurements.test_ping_logs import linux, windows
from tests.measuring import saved
from tests.scenarios import alone


def link(folder, text, **keys):
    table = {"file": saved(folder, text), **keys}
    return load_scenario(alone(local_delay=1, link_success=table)).devices[0].link_success


def harvest(folder, text, **keys):
    table = {"file": saved(folder, text), **keys}
    return load_scenario(alone(local_delay=1, battery=5, harvest=table)).devices[0].harvest


def drawn(moves, slots, seed):
    edges, state, states = np.cumsum(moves, axis=1).tolist(), 0, []
    for draw in np.random.default_rng(seed).random(slots).tolist():
        states.append(state := sum(draw > edge for edge in edges[state][:-1]))
    return states


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("1\n1\n0\n0\n1\n1\n1\n1", {}),
        ("ok\nTRUE\nTRUE\nFALSE\nFALSE\nTRUE\nTRUE\nTRUE\nTRUE", {}),
        ("lost\n0\n0\n1\n1\n0\n0\n0\n0", {"lost": 1}),
        ("n,rtt\n1,5\n2,6\n3,\n4,-1\n5,7\n6,7\n7,5\n8,9", {"column": "rtt"}),
        ("rtt\n5\n6\n0\n0\n7\n7\n5\n9", {"lost": 0}),
        (linux([5, 6, None, None, 7, 7, 5, 9], False), {"column": "time"}),
        (windows([5, 6, None, None, 7, 7, 5, 9], False), {}),
    ],
)
def test_one_burst_of_two_in_eight_probes(tmp_path, text, keys):
    fit = link(tmp_path, text, **keys)
    assert (fit.values, fit.hidden) == ((1, 0), True)
    assert np.allclose(fit.transitions, [[5 / 6, 1 / 6], [1 / 2, 1 / 2]])


@pytest.mark.parametrize(("fails", "recovers", "as_ping"), [(0.05, 0.2, True), (0.1, 0.7, False)])
def test_100_000_slots_recover_the_loss_rate_and_the_mean_burst(tmp_path, fails, recovers, as_ping):
    lost = drawn([[1 - fails, fails], [recovers, 1 - recovers]], 100_000, seed=0)
    if as_ping:
        text = linux([None if each else 9 for each in lost], False)
    else:
        text = "\n".join(str(1 - each) for each in lost)
    fit = link(tmp_path, text)
    assert 1 - fit.chain().mean == pytest.approx(fails / (fails + recovers), rel=0.05)
    assert 1 / fit.transitions[1][0] == pytest.approx(1 / recovers, rel=0.05)


@given(st.lists(st.booleans(), max_size=30), st.integers(1, 50))
def test_a_fit_keeps_the_measured_losses_and_bursts(tmp_path_factory, middle, slots):
    lost = [False, *middle, True]
    bursts = [len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost]
    text = "\n".join(str(1 - each) for each in lost)
    fit = link(tmp_path_factory.getbasetemp(), text, slots_per_row=slots)
    assert 1 - fit.chain().mean == pytest.approx(np.mean(lost))
    assert 1 / fit.transitions[1][0] == pytest.approx(slots * np.mean(bursts))


def test_a_table_without_losses_is_a_perfect_link_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="a lost probe needs a row"):
        assert link(tmp_path, "rtt\n5\n6").chain().mean == 1


def test_a_harvest_keeps_its_nights_and_its_mean(tmp_path):
    text = "hour;sun\nh;W/m²\n1;-2\n2;0\n3;90\n4;110\n5;-9999\n6;700\n7;900"
    keys = {"lost": -9999, "negative": "zero", "missing": "skip", "levels": 3, "scale": 0.01}
    fit = harvest(tmp_path, text, column="sun", **keys)
    assert fit.values == pytest.approx((0, 1, 8))
    assert fit.transitions == ((0.5, 0.5, 0), (0, 0.5, 0.5), (0.5, 0, 0.5))
    assert not fit.hidden


def test_noisy_levels_are_recovered(tmp_path):
    moves = [[0.9, 0.1, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]]
    series = np.array([1, 4, 9])[drawn(moves, 20_000, seed=1)]
    series = series + np.random.default_rng(2).uniform(-0.5, 0.5, len(series))
    fit = harvest(tmp_path, "\n".join(f"{each:.4f}" for each in series), levels=3)
    assert fit.values == pytest.approx((1, 4, 9), rel=0.02)
    assert np.allclose(fit.transitions, moves, atol=0.02)


@given(st.lists(st.integers(0, 1000), max_size=40), st.integers(1, 6))
def test_any_number_of_levels_keeps_the_mean(tmp_path_factory, series, levels):
    series = [*series, 7]
    fit = harvest(tmp_path_factory.getbasetemp(), "\n".join(map(str, series)), levels=levels)
    assert len(fit.values) <= levels
    assert fit.chain().mean == pytest.approx(np.mean(series))


@pytest.mark.parametrize(
    ("fit", "text", "keys", "message"),
    [
        (link, "dropped\n0\n1", {}, "link_success: .*lost = 1"),
        (link, "rtt\n5\n0\n7", {}, "line 3 is 0; set lost = 0"),
        (link, "success rate\n0.9\n0.5", {}, "a row for each probe"),
        (link, "rtt\n5\n\n7", {}, "line 3 is blank; write NA"),
        (link, "1\n0", {"levels": 3}, "unknown key 'levels'"),
        (link, "1\n0", {"slots_per_row": 0.5}, "slots_per_row: should be greater"),
        (harvest, "sun\n5\n-2\n7", {"missing": "skip"}, 'harvest: .*line 3 is -2.*"zero"'),
        (harvest, "sun\n5\nNA\n7", {}, 'line 3.*missing = "skip"'),
        (harvest, "sun\n0\n0", {}, "harvest is 0 in the long run"),
    ],
)
def test_an_unclear_series_is_refused(tmp_path, fit, text, keys, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, text, **keys)


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_the_saved_scenario_holds_the_fit(tmp_path, ending):
    (tmp_path / "day.csv").write_text("ok,sun\n1,0\n1,2\n0,2\n")
    (tmp_path / "mine.toml").write_text(
        'channels = 1\n[[devices]]\npenalty = { kind = "power" }\ntransmit_delay = 1\nbattery = 3\n'
        'link_success = { file = "day.csv", column = "ok" }\n'
        'harvest = { kind = "samples", file = "day.csv", column = "sun" }'
    )
    fitted = load_scenario(tmp_path / "mine.toml")
    save_scenario(fitted, tmp_path / f"copy.{ending}")
    (tmp_path / "day.csv").unlink()
    assert load_scenario(tmp_path / f"copy.{ending}") == fitted
    assert fitted.devices[0].harvest.transitions == ((0, 1), (0.5, 0.5))


def test_the_example_goes_from_a_log_to_a_comparison(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/from_ping_log.py"))["main"]([])
    out = capsys.readouterr().out
    assert "probes, loss rate 0." in out and "| price-index" in out
