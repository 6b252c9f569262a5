"""A table as people save it reads as the clean one does."""

import openpyxl
import pandas as pd
import pytest

from stefa_core.errors import InputError
from stefa_core.reading.tables.table import read_table
from stefa_core.recipe import DataSettings

CLEAN = "name,code,height,wet\nAçaí,007,1234.5,true\nBerg,120,-0.25,FALSE\nCôte,031,,true\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {
    "name": ["Açaí", "Berg", "Côte"],
    "code": ["007", "120", "031"],
    "height": [1234.5, -0.25, None],
    "wet": [True, False, True],
}


def read(folder, content, **settings):
    (folder / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(folder / "table", DataSettings(**settings))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n")),
        *(CLEAN.replace(",", separator) for separator in ("\t", "|", " , ", ";")),
        *(CLEAN.replace(",,", f",{blank},") for blank in ("NA", "n/a", "-", "#DIV/0!", "-999")),
        *(
            f"{title}\n{CLEAN}"
            for title in ("Heights", "Heights,,,\n,,,", "# a,b,c,d", "Peru, Chile, Fiji, Mali\n")
        ),
        *(f"{CLEAN}{foot}" for foot in ("Total,,1234.25,", "\nSource: made up", "name,code,height,wet\n")),
        CLEAN.replace(",,", ",NA,").replace(",", "   "),
        CLEAN.replace("wet\n", "wet\n,,m,\n"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("-", "−").replace("007", '="007"'),
        CLEAN.replace("ç", "c\u0327"),
        "#" + CLEAN,
        CLEAN.replace("wet\n", "wet\n,,-,\n"),
        EUROPEAN,
        "sep=;\n" + EUROPEAN.replace("1234", "1.234"),
        EUROPEAN.replace("1234", "1\xa0234").replace(";", "\t"),
    ],
)
def test_as_people_save_it(tmp_path, content):
    pd.testing.assert_frame_equal(read(tmp_path, content), pd.DataFrame(EXPECTED))


def test_an_ambiguous_comma_needs_a_setting(tmp_path):
    content = 'name,height\na,"1,234"\nb,"2,500"\n'
    with pytest.raises(InputError, match="'1,234' in row 2, column 'height'"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=",")["height"].tolist() == [1.234, 2.5]
    assert read(tmp_path, content, decimal=".")["height"].tolist() == [1234, 2500]


def test_guesses_and_stray_cells_are_noted(tmp_path):
    assert "Windows-1252" in read(tmp_path, CLEAN.encode("cp1252")).attrs["notes"][0]
    assert "1.234 in 'a' as 1234" in read(tmp_path, "a;b\n1.234;0,5\n7;1,5\n").attrs["notes"][0]
    assert "'ca. 3' in row 4" in read(tmp_path, "a,b\nx,1\ny,2\nz,ca. 3\n").attrs["notes"][0]


def test_a_table_of_text_keeps_its_first_row(tmp_path):
    assert read(tmp_path, "subject,sex\n\nann,F\nbob,M\ncy,M\n").to_dict("list") == {
        "subject": ["ann", "bob", "cy"],
        "sex": ["F", "M", "M"],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-0.25", "-0,25"), "Row 3 .* more cells"),
        (CLEAN + "x,1,2,true\n" * 400 + "x,1,2,5,true\n", "Row 405 .* more cells"),
        (CLEAN + "Dover,12", "Row 5 .* cut short"),
        (CLEAN.replace("Berg", '"Berg'), "never closed from row 3"),
        (CLEAN.replace("code", "name"), "two columns called 'name'"),
        ("a,1.5,2.5\nb,3.5,4.5\n", "needs a row of column names"),
        ("name,height\n", "no rows of data"),
        ("\n\n", "is empty"),
    ],
)
def test_broken_tables(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.slow
def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "About"
    for row in (["key", "value"], ["made", "up"]):
        book.active.append(row)
    sheet = book.create_sheet("Data")
    for row in (
        ["Heights"],
        [],
        ["code", "typed", "text", "wet"],
        [7, 1.234, "1.234", True],
        [120, 2.125, "0,5", False],
    ):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx")
    assert table.to_dict("list") == {
        "code": ["007", "120"],
        "typed": [1.234, 2.125],
        "text": [1234, 0.5],
        "wet": [True, False],
    }
    assert "'Data', the largest sheet" in table.attrs["notes"][0]
    assert list(read_table(tmp_path / "book.xlsx", DataSettings(sheet="About"))) == ["key", "value"]
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read_table(tmp_path / "book.xlsx", DataSettings(sheet="data 1"))
    sheet["XFD900000"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="too large for a table"):
        read_table(tmp_path / "book.xlsx")
