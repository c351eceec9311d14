"""The file of `covlib report --weights`, as people write it."""

import openpyxl
import pandas as pd
import pytest

from covbook.report.weights import read_weights
from covlib import InputError

ASSETS = ["AAPL", "NA", "Nestlé, SA", "7203", "0700"]
MINE = {"AAPL": 0.75, "NA": -0.125, "7203": 0.25}


@pytest.fixture
def read(tmp_path):
    def read(content, assets=ASSETS, encoding=""):
        (file := tmp_path / "mine.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_weights(file, assets, encoding)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "AAPL,0.75\nNA,-0.125\n7203,0.25",
        "asset,weight\nAAPL,0.75\nNA,-.125\n7203,2.5e-1\n0700,0\n",
        "AAPL,NA,7203\n0.75,-0.125,0.25\n",
        "\ufeffTitel;Gewicht\r\n AAPL ; 0,75\r\n\r\nNA;-0,125;\r\n7203;0,25\r\n;\r\n",
        "AAPL;NA;7203\n0,75;−0,125;0,25",
        'aapl,"75 %"\nNA,"(12,5%)"\n7203,25%\n0700,0',
        "My portfolio\n\nTicker\tWeight (%)\nAAPL\t75\nNA\t-12.5\n7203\t25\nTotal\t87.5".encode("utf-16"),
        "AAPL 75\nNA -12.5\n7203 25\nCash 12.5",
        "0.75|AAPL\n-0.125|NA\n0.25|7203",
        "Name,Ticker,Price,Weight\nApple,AAPL,130,75%\nNational Bank,NA,90,-12.5%\nToyota,7203,1800,25%",
        "date,AAPL,NA,7203\n2024-01-31,0.75,-0.125,0.25",
        pd.Series(MINE).to_csv(),
        pd.DataFrame([MINE]).to_csv(),
        pd.DataFrame(MINE.items(), columns=["asset", "weight"]).to_csv(),
    ],
)
def test_each_way_of_writing_gives_the_same_weights(read, content):
    weights, note = read(content)
    assert weights == MINE
    assert "3 of the 5 assets" in note and "sum to 87.5%, so 12.5% is taken as cash" in note


def test_workbook_with_percent_cells_and_a_number_for_a_name(tmp_path):
    book = openpyxl.Workbook()
    for row in ("Asset", "Weight"), ("AAPL", 0.75), ("NA", -0.125), (7203, 0.25):
        book.active.append(row)
        book.active.cell(book.active.max_row, 2).number_format = "0%"
    book.save(file := tmp_path / "mine.xlsx")
    assert read_weights(file, ASSETS).weights == MINE


def test_names_stay_text_in_any_code_page(read):
    assert read("0700,7203\n0.5,0.5").weights == {"0700": 0.5, "7203": 0.5}
    assert read("Nestlé, SA;1".encode("cp1252")).weights == read('"Nestlé, SA"\n1').weights == {ASSETS[2]: 1}
    assert read("Сбер;1".encode("cp1251"), ["Сбер"], "cp1251").weights == {"Сбер": 1}
    assert read("Cash,0.5\nTotal,0.5", ["Cash", "Total"]).weights == {"Cash": 0.5, "Total": 0.5}


def test_note_names_the_units_and_what_is_borrowed(read):
    assert read("AAPL,60\nNA,40").note.endswith("read as percent. The weights sum to 100%.")
    assert "fractions. The weights sum to 130%, so 30% is taken as borrowed" in read("AAPL,1\nNA,0.3").note


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("APPL,0.5\nNA,0.5", "'APPL' is not among.*Did you mean 'AAPL'"),
        ("AAPL,XYZ\n0.5,0.5", "'XYZ' is not among"),
        ("XYZ,0.5\nAAPL,0.5", "'XYZ' is not among"),
        ("XYZ,\nAAPL,0.5", "'XYZ' is not among"),
        ("XYZ,$500\nAAPL,0.5", "'XYZ' is not among"),
        ("AAPL,0.5\nNA,0.2\naapl,0.3", "AAPL more than once"),
        ("AAPL,half\nNA,0.5", "AAPL is 'half'"),
        ("AAPL,0.5\nNA,nan", "NA is 'nan'"),
        ("AAPL,0.5\nNA,", "NA is missing"),
        ("AAPL,0.5\n,0.5", "no name"),
        ("AAPL,0\nNA,0%", "other than zero"),
        ("asset,weight\n", "other than zero"),
        (" \n,\n", "empty"),
        ("AAPL\nNA", "one column"),
        ("AAPL,0,5\nNA,0,5", "3 columns.*semicolons"),
        ("asset,weight\nAAPL,0,5\nNA,0,5", "3 columns.*semicolons"),
        ("AAPL,NA\n0.5,0.5\n0.4,0.6", "just one row"),
        ("AAPL,50\nNA,30", "sum to 80.*percent, amounts of money"),
        ("Ticker,Shares\nAAPL,60\nNA,40", "not that of weights"),
        ("Ticker,Value,Gain %\nAAPL,600,12%\nNA,400,3%", "not plain which holds the weights"),
        ("AAPL,5000\nNA,-5000", "amounts of money"),
        ("AAPL;1,500\nNA;-1,200", "thousands"),
        ('AAPL,"$5,000.00"', "not a plain number.*money"),
        ("AAPL,50%\nNA,0.5", "percent sign and some have none"),
        ("asset,percent\nAAPL,0.5\nNA,0.3", "heading says percent"),
        (b"PK\x03\x04 cut short", "cannot be read as Excel"),
        (b"PAR1\0\0\xff", "cannot be read as Parquet"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    ],
)
def test_mistake_names_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"--weights .*mine.csv: .*{message}"):
        read(content)
