"""Small scenarios, written out and drawn at random."""

from hypothesis import strategies as st

from aoi_gym import load_scenario
from aoi_gym.systems.built_in.system import system_of
from tests.systems.built_in import oracle


def power(exponent=1, scale=1):
    return {"kind": "power", "scale": scale, "exponent": exponent}


def uniform(low, high):
    return {"kind": "uniform", "low": low, "high": high}


def alone(channels=1, **group):
    """One group, with the penalty f(x) = x unless it says otherwise."""
    return {"channels": channels, "devices": [{"penalty": power()} | group]}


def geometric(mean):
    return {"kind": "geometric", "mean": mean}


def sender(channels=1, **group):
    """As `alone`, for devices that transmit in one slot."""
    return alone(channels, **{"transmit_delay": 1} | group)


def two_links(first_penalty, second_penalty):
    """Two devices on one channel, whose transmissions arrive with the chances 0.9 and 0.5."""
    links = ((first_penalty, 0.9), (second_penalty, 0.5))
    devices = [{"penalty": f, "transmit_delay": 1, "link_success": p} for f, p in links]
    return {"channels": 1, "devices": devices}


def delays(least, longest, endless):
    slots = st.integers(least, longest)
    kinds = [
        slots,
        st.builds(lambda a, b: uniform(min(a, b), max(a, b)), slots, slots),
        st.builds(
            lambda a, b: {"kind": "pmf", "values": [a, b], "probabilities": [0.75, 0.25]},
            slots,
            slots,
        ),
    ]
    if endless:
        kinds += [
            st.builds(dict, kind=st.sampled_from(["geometric", "poisson"]), mean=st.floats(1, 5)),
            st.builds(dict, kind=st.just("normal"), mean=st.floats(1, 5), std=st.floats(0.3, 2)),
        ]
    return st.one_of(kinds)


penalties = st.one_of(
    st.builds(power, st.sampled_from([0.5, 1, 2, 3]), st.sampled_from([0.1, 1, 7])),
    st.builds(
        dict, kind=st.just("saturating"), a=st.floats(0.02, 1), b=st.sampled_from([0.4, 1, 2])
    ),
    st.builds(dict, kind=st.just("exponential"), base=st.sampled_from([1.02, 1.08])),
    st.builds(
        dict,
        kind=st.just("table"),
        values=st.lists(st.integers(0, 20), min_size=1, max_size=12).map(sorted),
    ),
)


def processes(high, low):
    """None, a number, independent draws and chains, one of them periodic, seen or hidden."""
    moves = [
        {"probabilities": [0.25, 0.75]},
        {"transitions": [[0.875, 0.125], [0.25, 0.75]]},
        {"transitions": [[0, 1], [1, 0]]},
        {"values": [low, high, high / 2], "transitions": [[0.5, 0.5, 0], [0, 0.5, 0.5], [1, 0, 0]]},
    ]
    tables = [
        {"values": [high, low], "hidden": hidden} | each
        for each in moves
        for hidden in (False, True)
    ]
    return st.sampled_from([high / 2, *tables])


@st.composite
def feature_fields(draw, group, longest, endless):
    fields = {}
    if draw(st.booleans()):
        fields["link_success"] = draw(processes(draw(st.sampled_from([1, 0.75])), 0.125))
    if draw(st.booleans()):
        fields["sample_interval"] = draw(delays(1, longest, endless))
        fields["sample_lifetime"] = draw(st.sampled_from([None, 1, 3]))
    if draw(st.booleans()):
        one_job = min(
            group[f"{stage}_energy"] * oracle.long_job(group[f"{stage}_delay"])
            for stage in ("local", "transmit")[: 1 if "local_delay" in group else 2]
            if f"{stage}_delay" in group
        )
        battery = one_job + draw(st.sampled_from([0.5, 2, 6]))
        fields |= {"battery": battery, "harvest": draw(processes(1, 0)), "energy_budget": None}
    return fields


@st.composite
def scenarios(
    draw,
    groups=3,
    count=12,
    longest=6,
    endless=True,
    budgets=(None, 0.25, 0.4, 1.0, 3.0),
    channels=(0, 1, 1, 2, 3, 7, 50),
    extended=False,
):
    channels = draw(st.sampled_from(channels))
    devices = []
    for _ in range(draw(st.integers(1, groups))):
        group = {
            "count": draw(st.integers(1, count)),
            "penalty": draw(penalties),
            "local_delay": draw(delays(1, longest, endless)),
            "transmit_delay": draw(delays(1, longest, endless)),
            "edge_delay": draw(delays(0, longest, endless)),
            "local_energy": draw(st.sampled_from([2.0, 0.0, 4.5])),
            "transmit_energy": draw(st.sampled_from([1.0, 0.0, 0.3])),
            "energy_budget": draw(st.sampled_from(budgets)),
        }
        group.pop(
            draw(st.sampled_from(["", "", "transmit_delay", "local_delay" * (channels > 0)])), 0
        )
        devices.append(group | draw(feature_fields(group, longest, endless)) if extended else group)
    servers = (
        draw(st.sampled_from([{}, {"edge_servers": 1}, {"edge_servers": 3}])) if extended else {}
    )
    return {"channels": channels, "V": 1, "devices": devices} | servers


small_devices = scenarios(groups=1, longest=3, endless=False, channels=(1,), extended=True)
prices = st.fixed_dictionaries({name: st.sampled_from([0, 2.5]) for name in ("channel", "energy")})


def device_of(scenario):
    return system_of(load_scenario(scenario)).types[0]
