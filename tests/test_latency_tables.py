import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym import InputError, load_scenario, save_scenario
from aoi_gym.files.columns import read_column
from tests.scenarios import alone

TIDY = "run,latency\n1,12.5\n2,30\n3,7.25\n"


@pytest.mark.parametrize(
    "text",
    [
        TIDY,
        "Measured on Monday, lab 2\n\nrun,latency\n1,12.5\n\n,\n2,30\n3,7.25",
        "Latency\nrun,latency\n1,12.5\n2,30\n3,7.25\n",
        "sep=;\nrun;latency\n1;12,5\n2;30\n3;7,25\n",
        "run\t LATENCY \r\n1\t 12.5\r\n2\t30 \r\n3\t7.25\r\n",
        'note,latency,\n"a, b","12,5",\n"two\nlines" , "30" ,\nc,"7,25",\n',
        "latency\r12,5\r3e1\r+7,25\r",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_column(tmp_path / "t.csv", "Latency") == [12.5, 30, 7.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("run,latancy\n1,2\n", "did you mean 'latancy'"),
        ("run,latency\n", "no values"),
        ("1,2\n", "no header"),
        ("latency,Latency\n1,2\n", "2 columns named"),
        ("run,latency\n1,2\n2,\n", "line 3 has no value"),
        ("run,latency\n1,2\n2,timeout\n", "line 3: 'timeout' is not a number"),
        ("run,latency\n1,nan\n", "not a number"),
        ("run,latency\n1,12,5\n", "line 2 has 3 cells"),
        ("run,latency,size\n1,12\n", "line 2 has 2 cells"),
        ("run;latency\n1;1,250\n2;900\n", "thousands separator"),
        ("run;latency\n1;1.250\n2;900\n", "thousands separator"),
        ("run;latency\n1;1,5\n2;1.250\n", "one decimal mark"),
        ('latency,note\n1,"open\n2,b\n3,c\n', "end of data"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        read_column(tmp_path / "t.csv", "latency")


def test_a_stated_decimal_mark_settles_the_doubt(tmp_path):
    (tmp_path / "t.csv").write_text("run;latency\n1;1,250\n")
    assert read_column(tmp_path / "t.csv", "latency", decimal=",") == [1.25]


@settings(max_examples=300)
@given(
    st.integers(0, len(TIDY)),
    st.binary(max_size=5) | st.text(',;\t"\n.1e-', max_size=5).map(str.encode),
)
def test_a_damaged_table_is_read_or_refused(tmp_path_factory, place, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(TIDY[:place].encode() + junk + TIDY[place:].encode())
    try:
        assert len(read_column(path, "latency")) >= 2
    except InputError as error:
        assert "damaged.csv" in str(error)


def test_samples_lie_beside_the_scenario_and_are_saved_with_it(tmp_path):
    (tmp_path / "t.csv").write_text(TIDY + "4,19\n")
    (tmp_path / "mine.toml").write_text(
        'channels = 0\nslot_ms = 10\n[[devices]]\npenalty = { kind = "power" }\n'
        'local_delay = { kind = "samples", file = "t.csv", column = "latency", unit = "ms" }'
    )
    save_scenario(tmp_path / "mine.toml", tmp_path / "copy.json")
    (tmp_path / "t.csv").unlink()
    law = load_scenario(tmp_path / "copy.json").devices[0].law("local", 10)
    assert (law.least, law.pmf.tolist()) == (1, [0.25, 0.5, 0.25])


def test_samples_must_say_their_unit_and_not_be_negative(tmp_path):
    (tmp_path / "t.csv").write_text("latency\n-3\n")
    scenario = alone(
        local_delay={"kind": "samples", "file": tmp_path / "t.csv", "column": "latency"}
    )
    with pytest.raises(InputError, match="what the samples count"):
        load_scenario(scenario | {"slot_ms": 10})
    with pytest.raises(InputError, match="is -3"):
        load_scenario(scenario)
