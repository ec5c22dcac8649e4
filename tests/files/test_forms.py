"""Tables as fisheries people keep them."""

import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bioecon import ModelError, read_series, read_table, write_table

CATCH = {"h": {1990: 10, 1991: 20.5}}
STOCKS = "stock,year,Catch\ncod,1990,10\n3NO,1990,3\nCod,1991,20.5\n3NO,1991,4\n"


@pytest.fixture
def catch(saved):
    return lambda text, **options: read_series(saved(text), columns=["h"], **options).to_dict()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "yr,h\n1990,10\n1991,20.5\n",
        "Season,h\n1990/91,10\n1991/92,20.5\n",
        "year,h\n1990-1991,10\n1991–92,20.5\n",
        "date,h\n1990-06-30T12:00:00,10\n30-Jun-1991,20.5\n",
        '# Landings 1990, 1991, "official" ones\nyear,h\n1990,10\n# 1991,19\n1991,20.5\n',
        "#1990,1991\nyear,h\n1990,10\n1991,20.5\n#1992,30\n",
        '"","year","h"\n"41",1990,10\n"43",1991,20.5\n',
        '"year","h"\n"41",1990,10\n"43",1991,20.5\n',
        "year,h\n1,1990,10\n2,1991,20.5\n",
        '"","h"\n"1990",10\n"1991",20.5\n',
        "Species,1990,1991\nh,10,20.5\n",
        "1991,1990,Species\n20.5,10,h\n",
        "Landings\n\nyear,1990/91,1991/92\nh,10,20.5\n",
        '"","X1990","X1991"\n"h",10,20.5\n',
        "Area,Series,Unit,[1990],[1991]\nnorth,h,t,10,20.5\n",
        "Years,1990,1991\nyear,h\n1990,10\n1991,20.5\n",
        "Herring landings, by year\nyear,h\n1990,10\n1991,20.5\nSource: Table 3\n",
        "# year,h\n1990,10\n1991,20.5\n",
    ],
)
def test_forms_of_one_catch_with_every_separator(saved, text):
    for separator in (",", ";", "\t", "|", " ", "   "):
        for encoding in ("utf-8", "utf-16"):
            file = saved(text.replace(",", separator), encoding)
            assert read_series(file, columns=["h"]).to_dict() == CATCH, separator


def test_spaces_beside_other_marks(catch, saved):
    assert catch(" year     h\n 1990    10\n 1991  20,5 \n") == CATCH
    assert catch("t h\n1 100\n2 200\n") == {"h": {1: 100, 2: 200}}
    assert catch("Catch data\nVersion 2\nyear\th\n1990\t10\n1991\t20.5\n") == CATCH
    assert read_table(saved("initial X\n1 639\n"), columns=["initial_X", "X"]).iloc[0, 0] == 1639


def test_a_catch_that_looks_like_a_year_heads_nothing(catch):
    for separator in ", ":
        text = "stock,year,h\ncod,1990,1991\ncod,1991,2000\n".replace(",", separator)
        assert catch(text) == {"h": {1990: 1991, 1991: 2000}}


def test_a_label_may_open_with_a_hash(saved):
    table = read_table(saved("label,c\n# low,1\n# checked in May, 3 times\nhigh,2\n"))
    assert table.to_dict("list") == {"label": ["# low", "high"], "c": [1, 2]}


@pytest.mark.parametrize(
    ("text", "notice"),
    {
        "year,h,\n1990,10,\n1991,20.5,F\n": "'unnamed 3', which holds 'F'",
        "year,h\n1990,10\n1991,20.5,F\n": "which holds 'F'",
        "year h\n1990 10\n1991 20.5 *\n": r"which holds '\*'",
        "year h flag\n1990 10\n1991 20.5 F\n": "'flag', which holds 'F'",
        "year,flag,h,flag\n1990,,10,\n1991,,20.5,E\n": "'flag 4', which holds 'E'",
        "year,h,gear\n1990,10,trawl\n1991,20.5,seine\n": "'gear', which holds 'trawl', 'seine'",
        ",year,h\n41,1990,10\n43,1991,20.5\n": "row names",
        "name,1990,,1991,Total\nh,10,F,20.5,30.5\n": "'unnamed 3', 'Total'",
    }.items(),
)
def test_what_is_left_out_has_a_notice(catch, text, notice):
    with pytest.warns(UserWarning, match=notice):
        assert catch(text) == CATCH


@pytest.mark.parametrize(
    ("text", "message"),
    {
        "year,h,unit\n1990,10,t\n1991,20,1000 t\n": "row 3, column 'unit': 't' changes to '1000 t'",
        "year,h,\n1990,10,t\n1991,20,kt\n": "Units are never converted",
        "Species,year,h\ncod,1990,10\nhake,1991,3\n": "'cod' changes to 'hake'.*--where",
        "area,year,h\n4,1990,1\n7,1990,2\n4,1991,3\n7,1991,4\n": "repeated.*--where area=4",
        "stock,name,1990,1991\ncod,h,1,2\nhake,h,3,4\n": "'h' is repeated.*--where stock=cod",
        "name,1990,1991\nh,1,x\n": r"row 2 \('h'\), column 3: 'x'",
        "name,1990,1992\nh,1,2\n": "1991 is missing",
        "year,h\n1990/92,1\n": "not a whole period",
        "year y h\n1990 1 2\n1991 3\n": "row 3.*write NA",
        "year h\n1990 1 298\n1991 2 100\n": "has no header.*space",
        "year,h\n1990,1,5\n1991,2,5\n": "has no header.*comma",
        "Jahr,h\n1990,1\n": "--column year=HEADER",
        "year,Catch\n1990,1\n": "--column NAME=Catch",
    }.items(),
)
def test_a_fault_names_its_cause(catch, text, message):
    with pytest.raises(ModelError, match=message):
        catch(text)


def test_naming_columns_and_picking_rows(catch, saved):
    named = {"headers": {"h": "catch"}}
    assert catch(STOCKS, where={"Stock": "cod"}, **named) == CATCH
    other = read_series(saved(STOCKS), where={"stock": "3NO"}, **named)
    assert other.to_dict() == {"h": {1990: 3, 1991: 4}}
    assert other.attrs == {"taken": {"year": "time", "Catch": "h"}, "left": ["stock"]}
    assert catch("Jahr,h\n1990,10\n1991,20.5\n", headers={"year": "Jahr"}) == CATCH
    assert catch("area,year,h\n4.1,1990,1\n4.10,1990,2\n", where={"area": "4.10"})["h"][1990] == 2
    wide = "stock,what,1990,1991\ncod,Catch,10,20.5\nhake,Catch,3,4\n"
    assert catch(wide, where={"stock": "cod"}, **named) == CATCH
    with pytest.warns(UserWarning, match="left out 'h'"):
        assert catch("year,h,Catch\n1990,1,10\n1991,2,20.5\n", **named) == CATCH
    table = read_table(
        saved("area,Cost\n4,1\n5,2\n7,3\n"),
        columns=["c"],
        headers={"c": "Cost"},
        where={"area": [4, 7]},
    )
    assert table.to_dict("list") == {"c": [1, 3]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"stock": "ling"}}, "no row has 'ling'.*'cod', '3NO'"),
        ({"where": {"stok": "cod"}}, "Did you mean 'stock'"),
        ({"where": "stock=cod"}, "takes a mapping"),
        ({"headers": {"h": "Cach"}}, "Did you mean 'Catch'"),
        ({"headers": {"Catch": "h"}}, "unknown name 'Catch'"),
    ],
)
def test_a_wrong_choice_is_refused(catch, options, message):
    with pytest.raises(ModelError, match=message):
        catch(STOCKS, **options)


def test_a_stock_that_is_named_only_once_cannot_be_picked(catch):
    with pytest.raises(ModelError, match="row 3, column 'stock': the cell is empty"):
        catch("stock,year,h\ncod,1990,1\n,1991,2\nhake,1990,3\n", where={"stock": "cod"})


def test_observations_may_have_gaps(saved):
    file = saved("year,Catch,cpue,flag\n1990,10,,\n1991,20,NA,\n1993,30,1.5,\n1994,40,-,\n")
    with warnings.catch_warnings(action="error"):
        found = read_series(file, missing=True, headers={"h": "Catch"})
    nan = np.nan
    assert (list(found), list(found.index)) == (["h", "cpue"], [1990, 1991, 1992, 1993, 1994])
    np.testing.assert_array_equal(found.T, [[10, 20, nan, 30, 40], [nan, nan, nan, 1.5, nan]])
    with pytest.raises(ModelError, match="1992 is missing"):
        read_series(file)
    with pytest.raises(ModelError, match="row 3, column 'cpue': '#DIV/0!'"):
        read_series(saved("year,cpue\n1990,1\n1991,#DIV/0!\n"), missing=True)


def test_years_across_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Landings"], [None, 1990, 1991], ["h", 10, 20.5]):
        book.active.append(row)
    book.save(tmp_path / "wide.xlsx")
    assert read_series(tmp_path / "wide.xlsx").to_dict() == CATCH


def test_a_table_is_written_in_an_encoding(tmp_path):
    frame, file = pd.DataFrame({"label": ["Łeba"], "c": [1.0]}), tmp_path / "t.csv"
    for encoding, mark in {None: b"", "utf-8-sig": b"\xef\xbb\xbf"}.items():
        write_table(frame, file, encoding=encoding)
        assert file.read_bytes() == mark + "label,c\nŁeba,1.0\n".encode()
    for encoding, message in {"cp1252": "has no 'Ł'", "polish": "is unknown"}.items():
        with pytest.raises(ModelError, match=message):
            write_table(frame, file, encoding=encoding)
    with pytest.raises(ModelError, match="takes an encoding"):
        write_table(frame, tmp_path / "t.xlsx", encoding="utf-8-sig")
