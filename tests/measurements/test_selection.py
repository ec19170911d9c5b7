"""`where` selects rows, and a table of several senders is not taken for one series."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoi_gym import InputError, load_scenario, save_scenario
from tests.measurements.test_ping_logs import linux
from tests.measuring import saved, scenario_with

pytestmark = pytest.mark.filterwarnings("error")
# Of the packets 0 to 9, A lacks 3 and 4, and B lacks 7.
PACKETS = [
    (n, node, n)
    for n in range(10)
    for node, lacks in (("A", (3, 4)), ("B", (7,)))
    if n not in lacks
]
LIGHT = [("A", 200), ("B", 400)] * 5


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def advised(message):
    return tomllib.loads(re.search(r"where = \{.*?\}", str(message))[0])


@pytest.mark.parametrize("name", ["node", "Dev EUI", "ip.src", "Knoten"])
def test_the_counters_of_two_nodes_are_refused_until_one_is_selected(read, name):
    text = table(f"time,{name},fcnt", PACKETS)
    with pytest.raises(InputError, match=f"'{name}' has 'A', 'B'") as raised:
        read("link", text, sequence="fcnt")
    first = read("link", text, sequence="fcnt", **advised(raised.value))
    assert (first.loss_rate, first.remarks) == (0.2, ())
    assert read("link", text, sequence="fcnt", where={name: "B"}).loss_rate == 0.1


def test_nodes_with_numbers_or_one_after_the_other_are_refused_too(read):
    rows = sorted(((t, ord(node), n) for t, node, n in PACKETS), key=lambda row: row[1])
    text = table("time,node_id,fcnt", rows)
    with pytest.raises(InputError, match="'node_id' has '65', '66'"):
        read("link", text, sequence="fcnt")
    assert read("link", text, sequence="fcnt", where={"Node ID": 65}).loss_rate == 0.2


def test_several_receivers_of_one_sender_only_repeat_it(read):
    for name, keys in (("gateway", {}), ("node", {"where": {}})):
        found = read("link", table(f"time,{name},fcnt", PACKETS), sequence="fcnt", **keys)
        assert (found.loss_rate, found.remarks) == (0, ("7 repeats",))


@pytest.mark.parametrize("rows", [LIGHT, sorted(LIGHT)])
def test_a_harvest_of_two_nodes_gets_a_warning(read, rows):
    text = table("node,lux", rows)
    with pytest.raises(UserWarning, match="'node' has 'A', 'B'") as raised:
        read("harvest", text, column="lux")
    assert read("harvest", text, column="lux", **advised(raised.value)).mean == 200
    for where in ({}, {"node": ["A", "B"]}):
        assert read("harvest", text, column="lux", where=where).mean == 300


def test_a_selection_that_leaves_two_nodes_is_completed(read):
    rows = [
        (node, what, lux if what == "lux" else "on")
        for node, lux in LIGHT
        for what in ("lux", "led")
    ]
    text = table("node,what,value", rows)
    with pytest.raises(UserWarning, match="'node'") as raised:
        read("harvest", text, column="value", where={"what": "lux"})
    assert advised(raised.value) == {"where": {"what": "lux", "node": "A"}}
    assert read("harvest", text, column="value", **advised(raised.value)).mean == 200


@pytest.mark.parametrize(
    ("text", "column", "where"),
    [
        ("node,rtt\nA,10\na,500\nA,30\nTotal,540", "rtt", {"node": "A"}),
        ("node,rtt\nA,NA\nA,10\nB,NA\nA,30", "rtt", {"node": "A"}),
        ("node,rtt\n,ms\nB,500\nA,10\nA,30", "rtt", {"node": "A"}),
        ("rtt;MHz\n10;868,1\n500;868,3\n30;868,10", "rtt", {"MHz": 868.1}),
        ("eui,rtt\n9007199254740993,20\n9007199254740992,500", "rtt", {"eui": 2**53 + 1}),
        ("eui,rtt\n7,20\n1e99999999999999999999,500", "rtt", {"eui": 7}),
        ("node,rtt\n01,20\n1,500", "rtt", {"node": "01"}),
        ("ok,rtt\nTrue,10\nFalse,500\nTRUE,30", "rtt", {"ok": True}),
        ("x,10\ny,500\nx,30", 2, {"1": "x"}),
        ("node rtt\nx 10\ny 500\nz 30", "rtt", {1: ["x", "z"]}),
    ],
)
def test_the_selected_delays_have_a_mean_of_20(read, text, column, where):
    assert read("delay", text, 10, column=column, where=where, unit="ms", missing="skip").mean == 20


def test_a_counter_of_all_rows_is_not_advised_for_some_of_them(read):
    nodes = "AAABAAABBAA"
    text = table("id,node,ok", [(n, node, int(n > 0)) for n, node in enumerate(nodes)])
    assert read("link", text, column="ok", where={"node": "A"}).loss_rate == 1 / 8


@pytest.mark.parametrize(
    ("source", "where", "message"),
    [
        (
            table("node,lux", LIGHT),
            {"node": "a"},
            "no row has { node = \"a\" }; the rows have 'A', 'B'",
        ),
        (table("node,lux", LIGHT), {"nod": "A"}, "did you mean 'node'"),
        (table("node,lux", LIGHT), "node == A", 'a table such as { node = "A" }'),
        (table("node,lux", LIGHT), {"node": []}, "a text in quotes, a number, or a list"),
        (table("node,lux", LIGHT), {"ip": {"src": "A"}}, "a text in quotes, a number, or a list"),
        ("node,lux\nA,1\nB,2,3\nA,3", {"node": "A"}, "line 3 has 3 cells"),
        ({"node": ["A", "B"], "lux": [1, 2]}, {"node": "C"}, "the rows have 'A', 'B'"),
        ({"node": ["A", "B"], "lux": [1, None]}, {"node": "B"}, "position 1 has no value"),
    ],
)
def test_a_mistake_is_named(read, source, where, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read("harvest", source, column="lux", where=where)


def test_ping_has_no_columns_to_select_by(read):
    with pytest.raises(InputError, match="ping, which has no columns"):
        read("link", linux([1, None], False), where={"host": "a"})


def test_pandas(read):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(PACKETS, columns=["minute", "node", "fcnt"])
    frame.index = pd.to_datetime(frame.pop("minute"), unit="m", utc=True)
    with pytest.raises(InputError, match="'node' has 'A', 'B'"):
        read("link", frame, sequence="fcnt")
    for sequence in ("fcnt", frame["fcnt"].to_numpy()):
        found = read("link", frame, sequence=sequence, where={"node": "A"})
        assert (found.loss_rate, found.spacing) == (0.2, 60)


@pytest.mark.filterwarnings("ignore")
@given(st.lists(st.tuples(st.sampled_from("ABC"), st.integers(1, 99)), min_size=1, max_size=12))
def test_a_file_and_arrays_give_the_rows_of_the_node(tmp_path_factory, rows):
    nodes, values = zip(*rows, strict=True)
    path = saved(tmp_path_factory.getbasetemp(), table("node,lux", rows))
    for source in (path, {"node": nodes, "lux": np.array(values)}):
        keys = {"file": source, "column": "lux", "where": {"node": nodes[-1]}}
        found = scenario_with("harvest", keys).readings[0].values.tolist()
        assert found == [value for node, value in rows if node == nodes[-1]]


@pytest.mark.parametrize("copy", ["copy.toml", "copy.json"])
def test_a_saved_scenario_keeps_what_was_selected(tmp_path, copy):
    saved(tmp_path, table("time,node,fcnt", PACKETS))
    group = (
        '[[devices]]\npenalty = { kind = "power" }\ntransmit_delay = 1\n'
        'link_success = { file = "t.txt", sequence = "fcnt", where = { node = "%s" } }\n'
    )
    (tmp_path / "mine.toml").write_text("channels = 1\n" + group % "A" + group % "B")
    scenario = load_scenario(tmp_path / "mine.toml")
    assert "column 'fcnt' where { node = \"B\" }: 10 packets" in str(scenario.readings[1])
    save_scenario(scenario, tmp_path / copy)
    (tmp_path / "t.txt").unlink()
    again = load_scenario(tmp_path / copy)
    assert [each.link_success.chain().mean for each in again.devices] == pytest.approx([0.8, 0.9])
    assert again.version == 2
