"""Tables as Excel and Windows save them and as people type them."""

import gzip
import re
from datetime import datetime, timedelta

import pytest

from riskscuc_hpc.formats import load_case
from tests.formats.checks import assert_same, edit, noted, refusal


def each_row(change):
    return lambda text: "\n".join(change(row.split(","), number) for number, row in enumerate(text.splitlines()))


def header(change):
    return each_row(lambda cells, number: ",".join(cells if number else map(change, cells)))


def dates(spell):
    return lambda text: re.sub(r"2020-\S{11}", lambda match: spell(datetime.fromisoformat(match[0])), text)


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAME = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"Données d’été\n{text}".encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "decimal commas": european,
    "sep line": lambda text: "sep=;\n" + european(text),
    "quoted decimal commas": each_row(lambda cells, _: ",".join(f'"{cell.replace(".", ",")}"' for cell in cells)),
    "header case": header(str.upper),
    "header spacing": header(lambda name: f" {name.replace('_mw', ' (MW)').replace('_', ' ').title()} "),
    "title": lambda text: f"My system, June,,,\nDate,2020-06-03\n\n{text}",
    "empty rows": lambda text: text.replace("\n", "\n,,,\n \n"),
    "comments": lambda text: text.replace("\n", "\n# checked\n"),
    "units and totals": lambda text: text.replace("\n", "\n,MW,MW\n", 1) + "Total,12,13\n",
    "spaces": lambda text: text.replace(",", " ,\xa0"),
    "trailing commas": lambda text: text.replace("\n", ",,\n"),
    "column order": each_row(lambda cells, _: ",".join(reversed(cells))),
    "row numbers": each_row(lambda cells, number: ",".join([str(number or ""), *cells])),
    "numbered under #": each_row(lambda cells, number: ",".join([str(number or "#"), *cells])),
    "remarks": each_row(lambda cells, number: ",".join([*cells, "fine" if number else "Remarks"])),
    "buses as floats": lambda text: text.replace("1001", "1001.0"),
    "grouped buses": lambda text: european(text).replace("1001", "1.001"),
    "full-width digits": lambda text: text.replace("3", "３"),
    "seconds": dates(lambda stamp: f"{stamp - timedelta(milliseconds=3)}"),
    "dotted dates": dates(lambda stamp: f"{stamp:%d.%m.%Y %H:%M}"),
    "slashed dates": dates(lambda stamp: f"{stamp:%Y/%m/%d %I:%M:%S %p}"),
    "month names": dates(lambda stamp: f'"{stamp:%a, %B %d, %Y %I %p}"'),
    "short years": dates(lambda stamp: f"{stamp:%d-%b-%y %H:%M}"),
    "bare midnight": dates(lambda stamp: f"{stamp}".removesuffix(" 00:00:00")),
    "24:00": dates(lambda stamp: f"{stamp}" if stamp.hour else f"{stamp - timedelta(days=1):%Y-%m-%d} 24:00"),
    "Excel serials": dates(lambda stamp: f"{(stamp - datetime(1899, 12, 30)) / timedelta(days=1):.5f}"),
    "date and time apart": lambda text: re.sub(r"(\d)T(\d)", r"\1,\2", text.replace("time,", "Date,Time,")),
}


def resave(folder, change):
    for path in folder.glob("*.csv"):
        saved = change(path.read_text())
        path.write_bytes(saved if isinstance(saved, bytes) else saved.encode())


@pytest.mark.parametrize("way", SAME)
def test_gives_the_clean_result(folder, five_bus, way):
    resave(folder, SAME[way])
    assert_same(load_case(folder), load_case(five_bus))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_keep_their_accents(folder, encoding):
    for name in ("case.toml", "network.m", "generators.csv"):
        text = (folder / name).read_text().replace("G1", "Süd").replace("Five", "Fünf")
        (folder / name).write_text(text, encoding=encoding, newline="\r\n")
    case = load_case(folder)
    assert (case.name, case.thermal.names[0]) == ("Fünf buses", "Süd")
    assert noted(case, "Windows-1252") == (encoding == "cp1252")


@pytest.mark.parametrize(("order", "pattern"), [("day-first", "%d/%m/%Y %H:%M"), ("month-first", "%m/%d/%y %H:%M")])
def test_a_date_order_that_cannot_be_told(folder, five_bus, order, pattern):
    resave(folder, dates(lambda stamp: stamp.strftime(pattern)))
    assert re.search("load_actual.csv, line 2: the date order cannot be told.*June.*date_order", refusal(folder))
    edit(folder / "case.toml", "hours = 3", f'hours = 3\ndate_order = "{order}"')
    assert_same(load_case(folder), load_case(five_bus))


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_date_order_that_can_be_told(folder, five_bus, pattern):
    resave(folder, dates(lambda stamp: (stamp + timedelta(days=11)).strftime(pattern)))
    edit(folder / "case.toml", "2020-06-01\nlast = 2020-06-02", "2020-06-12\nlast = 2020-06-13")
    assert_same(load_case(folder, day="14 June 2020"), load_case(five_bus), skip=("times",))


@pytest.mark.parametrize(
    ("delimiter", "other", "expected"), [(",", "5", 1234), (";", "5,5", 1.234), (";", "5.5", 1234), (";", "5", None)]
)
def test_a_comma_before_three_digits(folder, delimiter, other, expected):
    rows = [["time", "30", "3", "1001"], *([f"2020-06-03T0{hour}:00", '"1,234"', other, "7"] for hour in range(3))]
    (folder / "load_forecast.csv").write_text("\n".join(map(delimiter.join, rows)))
    if expected is None:
        assert "'1,234' could have ',' as a decimal mark or between thousands" in refusal(folder)
    else:
        assert load_case(folder).load_mw[0, 1] == expected


@pytest.mark.parametrize("text", ["-1,234.5", "−1.234,5", "-1 234,5", "-1'234.5", "($1,234.50)", "-1,2345E+03"])
def test_number_spellings(folder, text):
    edit(folder / "load_forecast.csv", "83.81", f'"{text}"')
    assert load_case(folder).load_mw[0, 1] == -1234.5


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("generators.csv", "G3,", '"G3,', "line 4: a quote is opened and not closed"),
        ("generators.csv", "G3,", "#G3,", "line 4: a row cannot start with '#'"),
        ("generators.csv", "33.39", "33,39", "line 2: more cells than the header's 11"),
        ("generators.csv", "33.39", "3.3.39", "line 2: pmin_mw '3.3.39' is not a number"),
        ("generators.csv", "pmax_mw", "pmx_mw", "is 'pmx_mw' meant to be 'pmax_mw'?"),
        ("generators.csv", "must_run", "PMAX MW", "are both 'pmax_mw'"),
        ("generators.csv", "name,", "PK\x03\x04", "save the sheet as CSV"),
        ("load_forecast.csv", "98.6,", "", "line 3: fewer cells"),
        ("load_forecast.csv", "98.6", "#DIV/0!", "line 3: in column '30', '#DIV/0!' is not a number"),
        ("load_forecast.csv", "30,3,", "30,#REF!,", "bus '#REF!' is not in the network"),
        ("load_forecast.csv", "time", "tiem", "is 'tiem' meant to be 'time'?"),
        ("load_forecast.csv", "30,3,", "30,30,", "more than one column is named '30'"),
        ("load_forecast.csv", "30,3,", "30,,", "column 3 holds values but has no name"),
        ("load_forecast.csv", "06-03T01", "06-31T01", "line 3: the time '2020-06-31T01:00' is not a date"),
        ("renewable_forecast.csv", "W2", "W22", "'W22' is not a wind, solar or hydro unit; did you mean 'W2'?"),
    ],
)
def test_damage_is_named(folder, file, old, new, message):
    edit(folder / file, old, new)
    assert message in refusal(folder)
