"""The spellings of dates in tables."""

import pandas as pd
import pytest

from stefa_core.errors import InputError
from stefa_core.reading.time.text import parse_dates


def parsed(*texts, day_first=None):
    return parse_dates(pd.Series(texts, name="when"), day_first)


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        (
            "1997-06-30",
            ["1997-06-30", "1997/6/30", "19970630", 19970630, "30/06/1997", "6/30/97", "30.6.1997", 35611],
        ),
        (
            "1997-06-30",
            [
                "30 June 1997",
                "Jun 30th, 1997",
                "30-JUN-97",
                "Monday, 30. Juni 1997",
                "1997-06-30T00:00+02:00",
            ],
        ),
        ("1997-06-01", ["1997-06", "06/1997", "199706", "Jun 1997", "Jun-97", "1997M06", "1997年6月"]),
        ("1997-01-01", ["1997", 1997, "1997-Q1"]),
        (
            "1997-06-30 18:30",
            ["1997-06-30T18:30:00Z", "6/30/1997 6:30 PM", "1997-06-30 20:30+02:00", "199706301830"],
        ),
        ("0850-06-30", ["0850-06-30"]),
    ],
)
def test_spellings(expected, spellings):
    assert [parsed(text)[0] for text in spellings] == [pd.Timestamp(expected)] * len(spellings)


def test_one_date_settles_the_column():
    assert parsed("01/02/1997", "13/02/1997")[0].month == 2
    assert parsed("01/02/1997", "01/13/1997")[0].month == 1
    assert parsed("01.02.1997", None).isna().tolist() == [False, True]
    assert "day-first" in parsed("01.02.1997").attrs["notes"][0]


def test_ambiguous_dates_need_a_setting():
    with pytest.raises(InputError, match="'01/02/1997' of column 'when' could be day-first or month-first"):
        parsed("01/01/1997", "01/02/1997")
    assert [parsed("01/02/1997", day_first=first)[0].month for first in (True, False)] == [2, 1]


def test_mixed_orders_are_refused():
    with pytest.raises(InputError, match="'01/14/1997' of column 'when' is not a day-first date"):
        parsed("13/01/1997", "01/14/1997")
