"""One series written as each provider writes its indices."""

import numpy as np
import pandas as pd
import pytest

from stefa_core import InputError
from stefa_core.reading import open_index

NAMES = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
SEASONS = [("DJFMAMJJASONDJ")[at : at + 3] for at in range(12)]
RMM = " year, month, day, RMM1, RMM2, phase, amplitude.  Missing Value= 1.E36 or 999\n"
WEEKLY = "Weekly SST\n\n          Nino3     Nino34\n Week   SST SSTA   SST SSTA\n"


def rows(row, top="", foot="", code=-99.9):
    """A layout with a line for each step, where ``row`` is a format of the date ``t`` and the value ``v``."""

    def write(series):
        lines = (
            row.format(t=t, v=v, year=t.year + (t.month - 1) / 12, season=SEASONS[t.month - 1]) + "\n"
            for t, v in series.fillna(code).items()
        )
        return top + "".join(lines) + foot

    return write


def years(top="", foot="", cell="{:7.2f}", code=-99.99, end=""):
    def write(series):
        filled = series.astype(object).where(series.notna(), code).groupby(series.index.year)
        return top + "".join(f"{y}{''.join(map(cell.format, v))}{end.format(y)}\n" for y, v in filled) + foot

    return write


# Each layout's frequency, the name of the series in it, and its writer.
LAYOUTS = {
    "psl": ("MS", "index", years(" 1951 2030\n", "  -9.9\n NAO index\n 1950 onward\n", code=-9.9)),
    "touching": ("MS", "index", years(f"SOI\n\nYEAR {' '.join(NAMES)}\n", cell="{:6.5g}", code=-999.9)),
    "seasons across": ("MS", "index", years(f"Year\t{chr(9).join(SEASONS)}\n", cell="\t{}")),
    "annual mean": ("MS", "index", years(end="   0.25")),
    "coverage lines": ("MS", "index", years(end="   0.25\n{}" + "     80" * 12)),
    "stars": ("MS", "index", years(f"Year,{','.join(NAMES)},J-D,DJF\n", cell=",{}", code="***", end=",1,2")),
    "seasons": ("MS", "ANOM", rows("  {season} {t.year}  26.5 {v:6.2f}", " SEAS  YR   TOTAL   ANOM\n")),
    "seasons csv": ("MS", "ANOM", rows("{season},{t.year},{v}", "SEAS,YR,ANOM\n")),
    "teleconnections": (
        "MS",
        "EP/NP",
        rows(
            "{t.year}{t.month:3d}  0.50{v:6.2f}-99.90  47.9",
            "column 1: Year (yy)\n\nyyyy mm   NAO EP/NP    PT Expl. Var.\n\n",
        ),
    ),
    "repeated": (
        "MS",
        "NINO3.4 ANOM",
        rows("{t.year} {t.month} 25.1 0.3 26.2 {v}", "YR MON NINO3 ANOM NINO3.4 ANOM\n"),
    ),
    "legend": (
        "MS",
        "ANOM",
        rows("{t:%Y %m} {v} N", "ANOM : less 1961-1990\nPHASE: N or W\n\nYEAR MON/MMM ANOM PHASE\n"),
    ),
    "headless": ("MS", "index", rows("{t.year} {t.month} {v}")),
    "exponents": ("MS", "NPGO index", rows("{t.year:e} {t.month:e} {v:e}", "# YEAR MONTH NPGO index\n")),
    "month names": ("MS", "index", rows("{t:%b %Y} {v}")),
    "decimal years": ("MS", "index", rows("{year:10.4f} {v}", "# units :: 1\n", code=3e33)),
    "decimal csv": ("MS", "pdo", rows("{year:.3f},{v}", "time,pdo\n")),
    "time again": ("MS", "index", rows("{t:%Y;%m};{year:.3f};{v}")),
    "year.month": ("MS", "index", rows("{t:%Y.%m} {v}")),
    "yyyymm": ("MS", "index", rows("{t:%Y%m},{v}")),
    "yyyymm titled": ("MS", "index", rows("{t:%Y%m},{v}", "NAO\nMissing: -999\nDate,Value\n", code=-999)),
    "slashes": ("MS", "index", rows("{t:%Y/%m}  {v}")),
    "annual": ("YS", "index", rows("{t.year} {v}", " Station-Based Annual Index\n")),
    "rmm": ("D", "RMM1", rows("{t:%Y %m %d} {v} 0.5 6 0.7 Final_value:_OLR", "RMM\n" + RMM, code=1e36)),
    "daily": ("D", "index", rows("{t.year}{t.month:3d}{t.day:3d}{v:7.3f}", code=-99)),
    "day of year": ("D", "BSISO1", rows("{t:%Y %j} {v}", "YEAR DAY BSISO1\n")),
    "spaced names": ("MS", "Nino 3.4", rows("{t:%Y %m} {v} 0.1", "Year  Month  Nino 3.4  Nino 4\n")),
    "remark in heading": ("MS", "DMI", rows("{t:%Y-%m-%d}, {v}", "Date, DMI  missing value -99.9\n")),
    "long": ("MS", "pna", rows("{t:%Y-%m-%d} nao 0.5\n{t:%Y-%m-%d} pna {v}", "date variable value\n")),
    "hour": ("D", "index", rows("{t:%Y %m %d} 0 {v}")),
    "yyyymmdd": ("D", "index", rows("{t:%Y%m%d} {v}")),
    "weekly": ("7D", "Nino34 SSTA", rows(" {t:%d%b%Y}  20.6-0.1  26.5{v:5.2f}", WEEKLY)),
}


def made_up(frequency, seed):
    random = np.random.default_rng(seed)
    dates = pd.date_range(
        str(random.integers(1850, 1980)), periods=12 * random.integers(3, 6), freq=frequency
    )
    series = pd.Series(random.normal(size=len(dates)).round(2), dates)
    series.iloc[random.choice(len(dates), 3, replace=False)] = np.nan
    return series


def opened(text, folder):
    (folder / "index.txt").write_text(text)
    return open_index(folder / "index.txt")


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_series_back(layout, tmp_path):
    frequency, name, write = LAYOUTS[layout]
    for seed in range(3):
        series = made_up(frequency, seed)
        found = opened(write(series), tmp_path)[name].dropna("time")
        np.testing.assert_array_equal(found["time"].values, series.dropna().index.values)
        np.testing.assert_allclose(found.values, series.dropna().values)


@pytest.mark.slow
def test_garbled_text_is_read_or_refused(tmp_path):
    random, refused = np.random.default_rng(0), 0
    for frequency, _, write in LAYOUTS.values():
        for seed in range(8):
            text = write(made_up(frequency, seed))
            for _ in range(random.integers(1, 4)):
                at = random.integers(len(text) // random.choice([1, 8]))
                noise = "".join(random.choice(list('0123456789 -.,;:"\t\nexDJF*'), random.integers(4)))
                text = text[:at] + noise + text[at + random.choice([0, 1, 5, 60]) :]
            try:
                opened(text, tmp_path)
            except InputError:
                refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    "row", ["1951 x 0.5", "19x1 3 0.5", "1951 3", "1951 3 0.5 0.5", "1951 3 oops", "1951 13 1"]
)
def test_a_garbled_row_is_refused(row, tmp_path):
    lines = [f"1951 {month} 0.{month}" for month in range(1, 13)]
    with pytest.raises(InputError):
        opened("\n".join([*lines[:2], row, *lines[3:]]), tmp_path)


def test_seasons_that_do_not_overlap_span_their_months(tmp_path):
    text = "".join(f"{year} {season} 0.5\n" for year in (1990, 1991) for season in SEASONS[::3])
    index = opened(text, tmp_path)
    assert [str(index[end].values[0])[:7] for end in ("time_start", "time_end")] == ["1989-12", "1990-03"]


def test_a_year_of_months_from_october_is_named_by_its_end(tmp_path):
    text = f"YEAR {' '.join(NAMES[9:] + NAMES[:9])}\n" + "".join(f"{y}{' 0.5' * 12}\n" for y in (1990, 1991))
    assert str(opened(text, tmp_path)["time"].values[0])[:7] == "1989-10"


def test_pentads_are_not_taken_for_months(tmp_path):
    with pytest.raises(InputError):
        opened("year pentad mjo\n" + "".join(f"1990 {at} 0.5\n" for at in range(1, 11)), tmp_path)


def test_a_year_without_its_value_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="Line 2 of"):
        opened("1950 0.1\n1951 oops\n1952 0.3\n1953 0.4\n", tmp_path)
    assert "line 1" in opened("1951 oops\n1952 0.3\n1953 0.4\n", tmp_path).attrs["notes"][0]


@pytest.mark.parametrize("as_text", [False, True])
def test_months_across_a_frame_or_in_any_order(as_text, tmp_path):
    table = pd.DataFrame(np.arange(24.0).reshape(2, 12), [1990, 1991], NAMES)
    table = table[NAMES[::-1]].rename_axis("year").reset_index()
    (series,) = (opened(table.to_csv(index=False), tmp_path) if as_text else open_index(table)).values()
    assert series.values.tolist() == list(range(24))
