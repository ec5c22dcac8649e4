import datetime
import zipfile

import openpyxl
import pytest

from bioecon import ModelError
from bioecon._files import decoding, workbook
from bioecon._files.tables import read_series, read_table

CLEAN = "year,H,Y\n1952,207799,117493\n1953,207771,83359\n"
ROWS = [["year", "H", "Y"], [1952, 207799, 117493], [1953, 207771, 83359]]
HARVESTS = {"H": {1952: 207799, 1953: 207771}, "Y": {1952: 117493, 1953: 83359}}
WHALE = ["A", "a", "c", "delta"]


@pytest.fixture
def book(tmp_path):
    def save(**sheets):
        made = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = made.create_sheet(title)
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return save


def harvests(file, **options):
    return read_series(file, columns=["H", "Y"], **options).to_dict()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(saved, encoding):
    assert harvests(saved("Grønlandssel\n" + CLEAN, encoding)) == HARVESTS


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n", "\t\n")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Harp seals, pups, adults, all areas\nVersion,2\n\n" + CLEAN,
        "# from the log\n" + CLEAN + "# checked\n\nSource: Conrad, Table 3\n",
        "# " + CLEAN,
        '" YEAR ", h ,"y" \n1952,207799,117493\n1953,207771,83359',
        "Y,year,H\n83359,1953,207771\n117493,1952,207799\n",
        ",year,H,Y\n0,1952,207799,117493\n1,1953,207771,83359\n",
        "year;H;Y\n1952;207.799,0;117.493\n1953;207.771;83.359\n",
        "year;H;Y\n1952;207 799;117\u00a0493\n1953;207'771;8,3359E+04\n",
        'year,H,Y\n1952,"207,799.00","117,493"\n1953,"207,771","83,359"\n',
        "year,H,Y,note\n1952-12-31,207799,117493,1 ship\n31.12.1953,207771,83359,\n",
    ],
)
def test_forms_of_the_same_history(saved, text):
    assert harvests(saved(text)) == HARVESTS


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        ('year,H\n1952,"207,799"\n', "."),
        ("year;H\n1952;207.799\n", ","),
        ('year,H\n1952,207.799\n1953,"0,5"\n', None),
        ("year;H\n1952;207,799\n1953;0.5\n", None),
        ("year\tH\n1952\t207,799\n", "."),
        ("year;H\n1952;207.799\n1953;0,5\n1954;0,25\n1955;0.5\n", None),
    ],
)
def test_an_ambiguous_number_names_its_place_and_the_option(saved, text, mark):
    with pytest.raises(ModelError, match=r"data\.csv, row 2, column 'H'.*--decimal"):
        harvests(saved(text))
    if mark:
        assert harvests(saved(text), decimal=mark) == {"H": {1952: 207799}}


def test_a_point_between_commas_is_a_decimal_point(saved):
    assert harvests(saved("t,H\n0,1.234\n")) == {"H": {0: 1.234}}


@pytest.mark.parametrize(
    ("text", "message"),
    {
        "": "is empty",
        "year,H\n": "no rows|no time column",
        "1952,1\n1953,2\n": "no header",
        "H,Y\n1,2\n": "no time column",
        "year,H\n1952,1\n1954,2\n": "row 3, column 'year': 1953 is missing",
        "year,H\n1952,1\n1952,2\n": "1952 is repeated from row 2",
        "year,H\n1952.5,1\n": "not a whole period",
        "year,H\n1952/2,1\n": "not a whole period",
        "year,H\n1952,1\n\n1953,\n": "row 4, column 'H': the cell is empty",
        "year,H,X\n1952,1,5\n1953,,5\n": "row 3, column 'H': the cell is empty",
        "year,H\n1952,1\n1953,#N/A\n": "row 3, column 'H': '#N/A'",
        "year,H\n1952,1\nTotal,1\n": "row 3, column 'year': 'Total'",
        "year,H\n,thousands\n1952,1\n": "row 2",
        "year,H\n1952,207,799\n": "row 2, column 3.*quotes",
        "year,H,note\n1952,207,799,\n1953,5,\n": "row 2.*quote",
        'year,H,note\n1952,1,"open\n1953,2,\n': "row 2.*quotation mark",
        "year,H,H\n1952,1,2\n": "two columns",
        "year,H (1000s),Y\n1952,1,2\n": "resembles 'H'",
        "year,catch\n1952,1\n": "none of the columns",
        "year,H\n1952,1\n\nyear,H,Y\n1953,1,2\n1954,1,2\n": "row 4",
    }.items(),
)
@pytest.mark.filterwarnings("ignore:.*left out")
def test_a_faulty_series_is_refused(saved, text, message):
    with pytest.raises(ModelError, match=message):
        harvests(saved(text))


def test_other_columns_of_a_series_are_not_dropped_silently(saved):
    file = saved("Year,price,stock,area\n1952,1,2,north\n")
    assert read_series(file).to_dict() == {"price": {1952: 1}, "stock": {1952: 2}}
    with pytest.warns(UserWarning, match="left out 'stock'"):
        assert list(read_series(file, columns=["price", "c"])) == ["price"]
    with pytest.raises(ModelError, match="'price' resembles 'prices'"):
        read_series(file, columns=["prices", "stock"])


def test_a_symbol_in_doubt_has_a_warning(saved):
    with pytest.warns(UserWarning, match="took 'C' for 'c'"):
        assert read_series(saved("year,E,C\n1,2,3\n"), columns=["E", "c"]).loc[1, "c"] == 3


def test_columns_come_in_the_order_asked_for(saved):
    assert list(read_series(saved(CLEAN), columns=["Y", "E", "H"])) == ["Y", "H"]


def test_a_parameter_called_T_is_not_the_time(saved):
    assert read_series(saved("T,t\n7,0\n"), columns=["T"]).to_dict() == {"T": {0: 7}}


def test_a_scenario_table(saved):
    file = saved("Runs\nScenario;area;A;a; DEL TA\n2030;north;8,4;0,8;5%\n#2;;9;0,7;1/10\n")
    assert read_table(file, columns=WHALE).to_dict("list") == {
        "Scenario": ["2030", "#2"],
        "area": ["north", ""],
        "A": [8.4, 9],
        "a": [0.8, 0.7],
        "delta": [0.05, 0.1],
    }


@pytest.mark.parametrize("columns", [None, WHALE])
def test_one_column_with_decimal_commas(saved, columns):
    table = read_table(saved("Rates\ndelta\n0,05\n0,1\n"), columns=columns)
    assert table.to_dict("list") == {"delta": [0.05, 0.1]}


@pytest.mark.parametrize(
    ("text", "message"),
    {
        "c,detla\n1,0.05\n": "Did you mean 'delta'",
        "c,detla\n1,5 pct\n": "Did you mean 'delta'",
        "c,C\n1,2\n": "unknown column 'C'",
        "Delta,DELTA\n1,2\n": "both stand for 'delta'",
        "c,a_\n1,2\n": "could be 'A' or 'a'",
        "label,c\nlow,1\nhigh\n": "row 3, column 'c': the cell is empty",
        "label,c,delta\nlow,1\nmid,1,2\nhigh,1,2\n": "row 2, column 'delta'",
        "label,c\nlow,1\nhigh,2\nTotal,3\n": "row 4.*row of totals",
        "c\n1\n#N/A\n2\n": "row 3",
    }.items(),
)
def test_a_faulty_table_is_refused(saved, text, message):
    with pytest.raises(ModelError, match=message):
        read_table(saved(text), columns=WHALE)


def test_a_label_in_a_code_page_needs_the_option(saved):
    file = saved("label,c\nŁeba,1\n", "cp1250")
    with pytest.raises(ModelError, match=r"row 2, column 'label'.*--encoding"):
        read_table(file)
    assert read_table(file, encoding="cp1250")["label"][0] == "Łeba"
    for encoding in ("utf-8", "polish"):
        with pytest.raises(ModelError, match="--encoding"):
            read_table(file, encoding=encoding)


def test_a_workbook(book):
    rows = [
        ["Harp seals"],
        [],
        [None, "Year", "h", "y "],
        [None, datetime.date(1952, 1, 1), "207 799", 117493],
        [],
        [None, 1953, 207771, "83359"],
    ]
    assert harvests(book(cover=[["Read me"]], data=rows)) == HARVESTS


def test_choosing_a_sheet(book):
    file = book(old=ROWS[:2], new=ROWS)
    with pytest.raises(ModelError, match=r"old, new.*--sheet"):
        harvests(file)
    assert harvests(file, sheet="New") == HARVESTS
    with pytest.raises(ModelError, match="Did you mean 'new'"):
        harvests(file, sheet="neww")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["=A3+1", "=B3", "=C3"], "no stored value"),
        ([1954, True, 1], "'True'"),
        ([1954, datetime.date(2024, 5, 1), 1], "'2024-05-01'"),
        ([1954, "1,234", 1], "--decimal"),
    ],
)
def test_a_faulty_cell_of_a_workbook(book, row, message):
    with pytest.raises(ModelError, match=f"sheet 'data', row 4.*{message}"):
        harvests(book(data=[*ROWS, row]))


def test_a_sheet_that_understates_its_size(book, tmp_path):
    with zipfile.ZipFile(book(data=ROWS)) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"A1:C3", b"A1:B2"))
    assert harvests(tmp_path / "b.xlsx") == HARVESTS


def test_unreadable_files(book, tmp_path):
    file = book(data=ROWS)
    file.write_bytes(file.read_bytes()[:500])
    for each, message in {file: "damaged", tmp_path / "no": "no such", tmp_path: "cannot"}.items():
        with pytest.raises(ModelError, match=message):
            read_table(each)


def test_size_limits(book, saved, monkeypatch):
    file = book(data=ROWS)
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", file.stat().st_size)
    with pytest.raises(ModelError, match=r"unpacked size.*limit"):
        read_table(file)
    monkeypatch.setattr(decoding, "MAX_FILE_BYTES", 10)
    with pytest.raises(ModelError, match="limit of 10"):
        read_table(saved(CLEAN))
