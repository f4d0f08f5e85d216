"""Publishers' own files, where they are at hand."""

from pathlib import Path

import pytest
from reading_examples import (
    said,
)

from biochp.reading import read_series

SHARED = Path(__file__).resolve().parents[4] / "shared" / "data"


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real exports are not at hand")
@pytest.mark.parametrize(
    ("files", "settings", "count", "year", "mean"),
    [
        ("exports/eds_Elspotprices_DK2*", {}, 1681, None, 76.91),
        ("exports/gas_eds*", {"column": "EEXSpotIndexEUR_MWh"}, 1147 * 24 + 1, "2023", 42.75),
        ("exports/entsoe_old*", {}, 3503, None, 101.32),
        ("exports/smard*", {"zone": "DK1"}, 8784, None, 70.64),
        ("exports/district-heating*", {"timezone": "UTC+1"}, 26304, "2015", 1154.6e3 / 8760),
        ("exports/billund*", {"timezone": "UTC"}, 11539, None, 14.36),
        ("raw/nordpool*2016*", {"zone": "DK1"}, 8784, "2016", 26.67),
    ],
)
def test_real_exports(files, settings, count, year, mean):
    reading = read_series(sorted(SHARED.glob(files)), **settings)
    local = reading.values.tz_convert("Europe/Copenhagen")
    assert len(local) == count and not said(reading, "Filled")
    assert local.loc[year:year].mean() == pytest.approx(mean, abs=0.006)
