"""Small scenarios, written out and drawn at random."""

from hypothesis import strategies as st


def power(exponent=1, scale=1):
    return {"kind": "power", "scale": scale, "exponent": exponent}


def uniform(low, high):
    return {"kind": "uniform", "low": low, "high": high}


def alone(channels=1, **group):
    """One group, with the penalty f(x) = x unless it says otherwise."""
    return {"channels": channels, "devices": [{"penalty": power()} | group]}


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


@st.composite
def scenarios(
    draw,
    groups=3,
    count=12,
    longest=6,
    endless=True,
    budgets=(None, 0.25, 0.4, 1.0, 3.0),
    channels=(0, 1, 1, 2, 3, 7, 50),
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
        devices.append(group)
    return {"channels": channels, "V": 1, "devices": devices}
