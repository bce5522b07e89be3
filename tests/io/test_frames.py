"""Life tests from tables and lists in memory."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.files import as_life_test
from tests.io.clean import CLEAN, ROWS


def test_tables_in_memory_are_read_like_files(book):
    data = {"Hours": [280.5, 1310, 4000], "Event": ["F", "F", "S"], "Qty": (1, 2, 8)}
    frame = pd.DataFrame(data, index=[9, 4, 7])
    for table in (data, frame, frame.convert_dtypes(), pa.table(data), CLEAN, book(A=ROWS)):
        assert as_life_test(table) == CLEAN
    assert as_life_test(frame.to_records(index=False)) == CLEAN
    assert as_life_test(pd.Series([3, 1])) == as_life_test((3, 1)) == LifeTest([3, 1])
    assert as_life_test({"time": [5, 6], "censored": [0, 1]}, failed=0) == LifeTest([5, 6], [1, 0])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (pd.DataFrame({"time": [5, np.nan]}), {}, "entry 2: the time is blank"),
        (pd.DataFrame({"time": []}), {}, "the table is empty"),
        (pd.DataFrame([[1, 2]], columns=["time", "time"]), {}, "flat list"),
        ({"time": [5, 6], "status": [1]}, {}, "differ in length"),
        ({"time": [5, 6], "censored": [0, 1]}, {}, "set the option `failed`"),
        ({"time": [5]}, {"sheet": 1}, "`sheet` does not apply"),
        ([5, 6], {"failed": 1}, "`failed` does not apply"),
        (None, {}, "flat list"),
    ],
)
def test_bad_tables_in_memory(data, options, message):
    with pytest.raises(InputError, match=message):
        as_life_test(data, **options)
