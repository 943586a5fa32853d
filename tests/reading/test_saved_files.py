"""A file as people really save it gives the same history as a clean one, or a clear refusal."""

import csv
import gzip
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from ontime_problem import InputError, read_history
from ontime_problem.common import size
from support import frame, run_rows, seconds

TIMES = ["scheduled_time", "actual_arrival", "actual_departure"]
CLEAN = frame(
    *(
        run_rows(date, trip, [start, start + 600, start + 1500], [start - 7, start + 655, start + 1431],
                 [start + 9, start + 671, start + 1431], stops=["007", "Café", "NA"], route_id="01")
        for trip, start in (("1e5", seconds("11:50")), ("1.10", seconds("23:45")))
        for date in ("2025-03-04", "2025-03-14")
    )
)  # fmt: skip
TEXT = CLEAN.to_csv(index=False)


def expect_clean(*sources, **keywords):
    history = read_history(*sources, **keywords)
    assert history.to_frame().to_csv(index=False) == TEXT
    assert (history.rows_read, history.dropped) == (len(CLEAN), {})
    return history


def saved(content, name="history.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def with_times(spell):
    """Respell each time from its moment, or its seconds on the service day."""
    table = CLEAN.copy()
    for name in TIMES:
        table[name] = [
            spell(datetime.fromisoformat(date) + timedelta(seconds=seconds(text)), seconds(text))
            for date, text in zip(CLEAN["service_date"], CLEAN[name], strict=True)
        ]
    return table


FILES = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-le"),
    "utf-16 big-endian tabs": ("\ufeff" + TEXT.replace(",", "\t")).encode("utf-16-be"),
    "windows-1252": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "semicolons": TEXT.replace(",", ";"),
    "excel's sep line": "sep=;\n" + TEXT.replace(",", ";"),
    "tabs": TEXT.replace(",", "\t"),
    "gzip": gzip.compress(TEXT.encode()),
    "quoted": CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "spaces before quotes": CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "spaces": TEXT.replace(",", " , "),
    "header case": CLEAN.rename(columns=lambda n: f" {n.replace('_', ' ').title()} ").to_csv(
        index=False
    ),
    "title": "Punctuality, route 1\nExported 2025-04-01\n\n" + TEXT,
    "padded title": "Punctuality,,,,,,,,\n,,,,,,,,\n" + TEXT,
    "blank rows": TEXT.replace("\n", "\n\n,,,,,,,,\n  \n"),
    "index column": CLEAN.to_csv(),
    "trailing commas": TEXT.replace("\n", ",\n").replace(",\n", "\n", 1),
    "shuffled": CLEAN.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(index=False),
}


@pytest.mark.parametrize("way", FILES)
def test_ways_of_saving(way):
    expect_clean(saved(FILES[way]))


SPELLINGS = {
    "am/pm": lambda moment, _: moment.strftime("%I:%M:%S %p").lstrip("0"),
    "a.m. with a narrow space": lambda m, _: (
        m.strftime("%I:%M:%S\u202f") + ("a.m." if m.hour < 12 else "p.m.")
    ),
    "wrapped at midnight": lambda moment, _: moment.strftime("%H:%M:%S"),
    "dotted": lambda moment, _: moment.strftime("%H.%M.%S"),
    "iso": lambda moment, _: moment.isoformat(),
    "iso with offset": lambda moment, _: moment.isoformat() + ".000-06:00",
    "us date and time": lambda moment, _: moment.strftime("%m/%d/%Y %I:%M:%S %p"),
    "seconds": lambda _, count: count,
    "float seconds": lambda _, count: float(count),
    "fraction of a day": lambda _, count: count / 86400,
    "timedelta": lambda _, count: pd.Timedelta(seconds=count),
    "datetime": lambda moment, _: moment,
    "zoned datetime": lambda moment, _: pd.Timestamp(moment, tz="America/Chicago"),
}


@pytest.mark.parametrize("way", SPELLINGS)
def test_spellings_of_time_in_csv_parquet_and_a_dataframe(way):
    table = with_times(SPELLINGS[way])
    table.to_parquet("history.parquet")
    for source in (table, "history.parquet", saved(table.to_csv(index=False))):
        expect_clean(source)


@pytest.mark.parametrize(
    "form",
    [
        "%Y%m%d",
        "%Y/%m/%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y 00:00:00",
        "%A, %B %d, %Y",
        "%Y-%m-%dT00:00:00Z",
    ],
)
def test_spellings_of_dates(form):
    expect_clean(CLEAN.assign(service_date=pd.to_datetime(CLEAN["service_date"]).dt.strftime(form)))


def test_an_ambiguous_date_names_the_flag_that_settles_it():
    table = CLEAN.head(3).assign(service_date="04/03/2025")
    with pytest.raises(InputError, match=r"04/03/2025 is ambiguous.*--date-order dmy"):
        read_history(table)
    for order, date in ("dmy", "2025-03-04"), ("mdy", "2025-04-03"):
        assert set(read_history(table, date_order=order).to_frame()["service_date"]) == {date}


def test_another_code_page_is_announced_and_can_be_named():
    path = saved(TEXT.replace("Café", "Łódź").encode("cp1250"))
    assert "--encoding" in read_history(path).notes[0]
    assert "Łódź" in read_history(path, encoding="cp1250").stop_ids


def test_a_workbook_with_a_title_typed_cells_and_another_sheet():
    def cell(_, count):
        return (
            time(count // 3600, count // 60 % 60, count % 60)
            if count < 86400
            else datetime(1899, 12, 31) + timedelta(seconds=count)
        )

    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Notes only"])
    sheet, table = book.create_sheet("Records"), with_times(cell).astype(object)
    table["service_date"] = [datetime.fromisoformat(date) for date in table["service_date"]]
    for row in [["Punctuality"], [], list(table), *table.to_numpy().tolist()]:
        sheet.append(row)
    book.save("history.xlsx")
    assert "not read" in expect_clean("history.xlsx").notes[0]


def test_several_files_and_a_folder():
    Path("all/deeper").mkdir(parents=True)
    CLEAN[:5].to_csv("all/a.tsv", sep="\t", index=False)
    CLEAN[5:].to_parquet("all/deeper/b.parquet")
    Path("all/README.txt").write_text("About these files")
    expect_clean(["all/a.tsv", Path("all/deeper/b.parquet")])
    assert "README.txt" in expect_clean("all").notes[0]


@pytest.mark.parametrize("name", ["own.csv", "own.csv.gz", "own.parquet"])
def test_a_saved_history_reads_back_with_its_formulas_inert(name):
    history = read_history(CLEAN.replace({"Café": "=1+1", "NA": "-1", "1e5": "@me"}))
    history.save(name)
    pd.testing.assert_frame_equal(read_history(name).to_frame(), history.to_frame())
    if name == "own.csv":
        assert {"'=1+1", "-1", "'@me"} <= set(Path(name).read_text().split(","))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (TEXT.splitlines()[0], "No usable record"),
        (gzip.compress(TEXT.encode())[:-30], "cut short"),
        (TEXT.replace("Café", "Рига").encode("cp1251"), "--encoding"),
        (
            with_times(lambda moment, _: moment.strftime("%H%M00")).to_csv(),
            "not seconds after midnight",
        ),
        (
            with_times(lambda moment, _: moment.strftime("2026-01-01 %H:%M:%S")).to_csv(),
            "on their service day",
        ),
        (bytes(range(128, 256)) * 9, "--encoding"),
        (TEXT.replace("stop_id", "trip_id"), "no column for stop_id"),
        (TEXT.replace("route_id", "Trip ID"), "two columns"),
        (with_times(lambda m, _: m.strftime("%Hh%M")).to_csv(), "Cannot read 12 of 12 values"),
        (with_times(lambda _, count: count // 60).to_csv(), "not seconds after midnight"),
        (with_times(lambda moment, _: int(moment.timestamp())).to_csv(), "--timezone"),
        (
            TEXT.replace("2025-03-04", "13/03/2025").replace("2025-03-14", "03/14/2025"),
            "mix day first",
        ),
        (TEXT.replace("Café", '"Café', 1), "quote"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read_history(saved(content))


def test_a_stray_bad_row_is_counted_and_announced():
    history = read_history(
        saved(TEXT.replace("12:00:55", "12:OO:55", 1) + "Total\na,b,c,d,e,f,g,h,i,j\n")
    )
    assert history.dropped == {
        "unreadable value": 1,
        "no readable date": 1,
        "more cells than the header": 1,
    }
    assert any("12:OO:55" in note for note in history.notes)


def test_input_past_the_limits_is_refused(monkeypatch):
    assert size.MAX_ROWS >= 20_000_000
    with pytest.raises(InputError, match="line past the limit"):
        read_history(saved(gzip.compress(b"0" * 2**22)))
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 5000)
    CLEAN.to_parquet("history.parquet")
    monkeypatch.setattr(size, "MAX_ROWS", len(CLEAN) - 1)
    monkeypatch.setattr(size, "MAX_BYTES", 4000)
    for source in (saved(FILES["gzip"]), "history.parquet", CLEAN, "bomb.xlsx"):
        with pytest.raises(InputError, match="limit"):
            read_history(source)


def test_a_later_format_version_is_refused():
    table = pa.Table.from_pandas(CLEAN).replace_schema_metadata({"ontime_format_version": "4"})
    parquet.write_table(table, "later.parquet")
    with pytest.raises(InputError, match="Upgrade"):
        read_history("later.parquet")
