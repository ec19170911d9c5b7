import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym import InputError, load_scenario, save_scenario
from tests.measuring import delay_mean, read_column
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


@pytest.mark.filterwarnings("ignore:.*read as data")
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
        assert "damaged.csv" in str(error) or "above the limit" in str(error)


def test_samples_lie_beside_the_scenario_and_are_saved_with_it(tmp_path):
    (tmp_path / "t.csv").write_text(TIDY + "4,19\n")
    (tmp_path / "mine.toml").write_text(
        'channels = 0\nslot_ms = 10\n[[devices]]\npenalty = { kind = "power" }\n'
        'local_delay = { kind = "samples", file = "t.csv", column = "latency", unit = "ms" }'
    )
    save_scenario(tmp_path / "mine.toml", tmp_path / "copy.json")
    (tmp_path / "t.csv").unlink()
    law = load_scenario(tmp_path / "copy.json").devices[0].distribution("local", 10)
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


SKIP = {"missing": "skip"}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        # Columns parted by spaces
        ("seq delay\n1 10\n2 30", {}),
        ("Measured delay today\n  seq   delay\n    1      10\n    2      30\n", {}),
        ("run no.  uplink delay\n1  10\n2  30", {"column": "Uplink delay"}),
        ("seq rtt (ms) size\n1 10 64\n2 30 64", {"column": "rtt (ms)"}),
        ("| seq | delay |\n|---|--:|\n| 1 | 10 |\n| 2 | 30 |", {}),
        # No header, and columns by number
        ("10\n30", {"column": None}),
        ("delay\n10\n30", {"column": None}),
        ("9,5\n30,5", {"column": None, "decimal": ","}),
        ("1,10\n2,30", {"column": 2}),
        ("10,1\n30,2", {"column": 1, "decimal": "."}),
        ("1;9,5\n2;30,5", {"column": 2}),
        ("1 9,5\n2 30,5", {"column": 2, "decimal": ","}),
        ("2024-03-01 10:00:00,10\n2024-03-01 10:00:01,30", {"column": 2}),
        ("Lab test\n\nseq,delay\n1,10\n2,30", {"column": 2}),
        (",0\n0,10\n1,30", {"column": 2}),
        ("0\n10\n30", {"column": "0"}),
        ("size,64\n1,10\n2,30", {"column": "64"}),
        ('"64","128"\n10,1\n30,2', {"column": "64"}),
        ("delay,\n10,\n30,", {"column": None}),
        (",delay\n0,10\n1,30", {"column": None}),
        ("sep=,\nLab test,\n,\n1,10\n2,30", {"column": 2}),
        ("seq,delay\n-,-\n1,10\n2,30", {}),
        # Histograms
        ("delay,count\n10,9\n110,1", {"weights": "count"}),
        ("10 9\n110 1\n500 0", {"column": 1, "weights": 2}),
        ("delay;share\n10;90%\n110;10%\nTotal;100%", {"weights": "share"}),
        ("delay,count\n10,9\n30,1", {"weights": False}),
        ("count,delay\n1,10\n2,30", {}),
        # Comments and footers
        ("run,delay\n1,10\n2,30\nTotal,40", {}),
        ("delay,run\n10,1\n10,Subtotal\n30,2\n\n20,Mean\n10,Std dev", {}),
        ("seq, delay\n1, 10\n2, 30\n------", {}),
        ('# the "delay\n# seq delay\n1 10\n# high delay\n#2 999\n3 30', {}),
        ("% made by hand\ndelay\n10\n// restart\n30\nEnd of test", {}),
        ("#,delay\n1,10\n2,30", {}),
        ("room,delay\n#general,10\nMax,30", {}),
        (" seq | delay\n-----+------\n 1 | 10\n 2 | 30\n(2 rows)", {}),
        ("seq,delay\n1,10\nseq,delay\n1,30\nExported by,Ada", {}),
        ("note,delay\n7,10\nall good,30\nmin,20", {}),
        # Units
        ("seq,delay\n1,10 ms\n2,30 ms", {}),
        ("seq delay\n1 10 ms\n2 30ms", {}),
        ("seq,delay\n1,10000µs\n2,0.03 s", {}),
        ("seq,delay\n,ms\n1,10\n2,30", {}),
        ("seq delay\n[-] [msec]\n1 10\n2 30", {"column": 2}),
        ("delay,unit\n10000,us\n30,ms", {}),
        ("latency_us_east\n10\n30", {"column": "latency us east"}),
        ("delay\n10\n30", {"unit": "ns"}),
        ("delay (usec)\n10\n30", {"column": 1, "unit": "µs"}),
        # As R writes them
        ('"delay"\n"1",10\n"2",30', {}),
        ('"seq" "delay"\n"1" 7 10\n"2" 8 30', {}),
        ('"","delay"\n"1",10\n"2",NA\n"3",30', SKIP),
        # Lost probes
        ('delay\n10\n""\n30', SKIP),
        ("seq,delay\n1,10\n2,-1\n3,30", SKIP),
        ("seq,delay\n1,timeout\n2,10\n3\n4,#N/A\n5,30\n6,", SKIP),
        ("delay\n10\n9999\n30", SKIP | {"lost": 9999}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_mean_is_20(tmp_path, text, keys):
    assert delay_mean(tmp_path, text, **keys) == pytest.approx(20)
    as_windows_saves_it = text.replace("\n", "\r\n") + "\r\n"
    assert delay_mean(tmp_path, as_windows_saves_it, "utf-16", **keys) == pytest.approx(20)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1,10\n2,30", {}, "no header.*the column's number"),
        ("1,10\n2,30", {"column": None}, "line 1: .* two ways"),
        ("1;10\n2;30", {"column": None}, "line 1 has 2 columns; say which"),
        ("1;10\n2;30", {"column": 3}, "no column 3"),
        ("10\n30", {"column": 0}, "column: should be a header, or a column's number from 1"),
        ("delay\n1,10\n2,30", {}, "line 2: '1,10' could be one number or two"),
        ("delay\n1,100.5\n2,300.5", {}, "line 2: '1,100.5'"),
        ("delay\n1 100\n2 300", {}, "line 2: '1 100' is not a number"),
        ("10\n30\n50", {"column": "10"}, "line 1 looks like data"),
        ("1,10\n2,30\n3,50", {"column": "2"}, "line 2 looks like data"),
        ("1O\n30\n10", {"column": None}, "line 1: '1O' is not a number"),
        ("delay\nabout 10\n30", {"column": None}, "line 2 could be a header or data"),
        ("delay\n10\n#DIV/0!\n30", SKIP, "line 3: '#DIV/0!' is not a number"),
        ("host,delay\na,10\n# b,999", {}, "line 3 could be a comment or data"),
        ("Run 3\n1 10\n2 30", {"column": 2}, "line 1 could be a header or data"),
        ("seq delay\n1 10\n30\n3 30", SKIP, "line 3 has 1 cells"),
        ("delay,count\n10,9\n110,1", {}, 'line 1 .* histogram.* weights = "count"'),
        ("delay,cdf\n10,0.9\n110,1", {"weights": "cdf"}, "cumulative"),
        ("delay,n\n10,9\n110,", {"weights": "n"}, "line 3: the weight ''"),
        ("host,delay\na,10\nb,30\nTotal,40", {}, "line 4: 'Total' may sum up"),
        ("run,delay\n1,10\n2,30\nGesamt,40", {}, "line 4 .* their sum or mean"),
        ("run,delay\n1,10\nrestarted\n2,30", SKIP, "line 3 .* put # before a remark"),
        ("run,delay\n1,10\n2,3O", SKIP, "line 3: '3O' is not a number"),
        ("delay\n10\n30\n> 1000", SKIP, "line 4"),
        ("delay\n10\n1e999", SKIP, "line 3: '1e999' is not finite"),
        ("seq,rtt (us)\n1,10000\n2,30000", {"column": "rtt (us)"}, 'line 1 .* set unit = "us"'),
        ("rttNs\n10\n30", {"column": 1}, 'set unit = "ns"'),
        ("# delay_s\n10\n30", {"column": None}, 'set unit = "s"'),
        ("seq,delay\n-,µs\n1,10", {}, 'line 2 .* set unit = "us"'),
        ("delay [ms]\n10\n30", {"column": 1, "unit": "slots"}, 'set unit = "ms"'),
        ("delay\n10 us\n30", {}, "line 3 has no unit"),
        ("delay\n10 W\n30 W", {}, "a delay must be in"),
        ('delay\n10\n""\n30', {}, 'line 3 has no value.*missing = "skip"'),
        ("seq,delay\n1,10\n2,-1\n3,30", {}, 'line 3 is -1.*missing = "skip"'),
        ("seq,delay\n1,NA\n2,\n3,-1\n4,*\n5,30", {}, "no value in 4 of 5 rows .line 2"),
        ("timeout\n10\n30", {"column": None}, "no value in 1 of 3 rows .line 1"),
        ("seq,delay\n1,NA", SKIP, "nothing is left"),
    ],
)
def test_what_is_unclear_gets_its_line_and_remedy(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        delay_mean(tmp_path, text, **keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("delay,count\n30,9\n10,1", "histogram"),
        ("delay,x\n" + "".join(f"{n},7\n" for n in range(16, 25)), "only rise"),
        ("run,delay\n1,10\n2,15\nretry,35", "line 4 .* read as data"),
    ],
)
def test_what_is_odd_is_read_with_a_warning(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        assert delay_mean(tmp_path, text) == pytest.approx(20)


def test_nanoseconds_and_thousands(tmp_path):
    (tmp_path / "t.csv").write_text('n,latency\n1,"10,000,000.0"\n2,"20,000,001.0"\n')
    delay = {"kind": "samples", "file": tmp_path / "t.csv", "column": 2, "unit": "ns"}
    law = (
        load_scenario(alone(local_delay=delay) | {"slot_ms": 10})
        .devices[0]
        .distribution("local", 10)
    )
    assert (law.least, law.pmf.tolist()) == (1, [0.5, 0, 0.5])


def test_without_slot_ms_a_headers_unit_is_the_slot(tmp_path):
    (tmp_path / "t.csv").write_text("delay (ms)\n3\n")
    scenario = alone(local_delay={"kind": "samples", "file": tmp_path / "t.csv"})
    with pytest.warns(UserWarning, match="a slot is taken to last 1 ms"):
        assert load_scenario(scenario).devices[0].distribution("local", None).least == 3


@st.composite
def written_tables(draw):
    """Known delays in any mix of the forms above: the text, its keys and the delays."""
    delays = draw(st.lists(st.none() | st.integers(0, 99_999), min_size=1, max_size=7))
    delays.append(draw(st.integers(0, 99_999)))
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", "|", " ", "   "]))
    mark = draw(st.sampled_from("." if "," in delimiter else ".,"))
    suffix = draw(st.sampled_from(["", "ms", " ms"]))
    gap = draw(st.sampled_from(["NA", "-1", "timeout"] + [""] * (delimiter.strip(" ") != "")))
    has_header, has_tail = draw(st.booleans()), draw(st.booleans())
    rows = [
        [str(seq), gap if each is None else f"{each / 100:.2f}{suffix}".replace(".", mark), "ok"]
        for seq, each in enumerate(delays)
    ]
    if has_header:
        units = [["[-]", "[ms]", "[-]"]] * draw(st.integers(0, 1))
        rows = [["seq", "Delay", "state"], *units, *rows]
    rows += [["Mean", "5", "-"]] * draw(st.integers(0, 1))
    lines = [delimiter.join(row[: 2 + has_tail]) for row in rows]
    for extra in draw(st.lists(st.sampled_from(["", "# run 2, high delay", "-----"]), max_size=3)):
        lines.insert(draw(st.integers(0, len(lines))), extra)
    lines = ["Lab test"] * draw(st.integers(0, 1)) * has_header + lines
    column = draw(st.sampled_from([2, "delay"] if has_header else [2]))
    keys = {"column": column, "decimal": mark if mark == "," else None}
    return draw(st.sampled_from(["\n", "\r\n"])).join(lines), keys, delays


@pytest.mark.filterwarnings("ignore:.*only rise")
@settings(max_examples=300)
@given(written_tables())
def test_any_mix_of_forms_gives_the_delays_written(tmp_path_factory, table):
    text, keys, delays = table
    folder, arrived = tmp_path_factory.getbasetemp(), [d for d in delays if d is not None]
    mean = delay_mean(folder, text, **keys, **SKIP)
    assert mean == pytest.approx(sum(arrived) / len(arrived) / 100)
    if None in delays:
        with pytest.raises(InputError, match=f"in {delays.count(None)} of {len(delays)} rows"):
            delay_mean(folder, text, **keys)


PIECES = [*',;\t| \n\n\n"#-', "  ", "1", "2.5", "delay", "ms", "(us)", "NA", "Total", "count"]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=400)
@given(
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
    st.sampled_from([None, 1, 2, "delay", "1"]),
    st.sampled_from([None, 2, "count"]),
)
def test_any_text_is_read_or_refused(tmp_path_factory, text, column, weights):
    keys = {"column": column, "weights": weights}
    try:
        assert delay_mean(tmp_path_factory.getbasetemp(), text, **keys, **SKIP) >= 0
    except InputError as error:
        assert "t.txt" in str(error)
