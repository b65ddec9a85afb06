"""The weather readers against pvlib's, on the real files that it ships and on made-up ones."""

from dataclasses import replace
from pathlib import Path

import downloads
import numpy as np
import pvlib
import pytest
from pvlib import iotools

import grainfem
from grainfem.model.schema.air import WeatherFile
from grainfem.model.tables.download import Reading
from grainfem.model.weather import sun
from grainfem.model.weather.formats import read_record

SHIPPED = Path(pvlib.__file__).parent / "data"
OTHERS = {"wind_speed": Reading.WIND_SPEED, "ghi": Reading.GLOBAL_RADIATION}
OTHERS |= {"dni": Reading.DIRECT_RADIATION, "dhi": Reading.DIFFUSE_RADIATION}


def compare(path, theirs, site, pascals=1, later=0):
    """Our times are `later` than theirs, in seconds."""
    ours = read_record(path, WeatherFile(file=path.name))
    origin = "2001" if ours.year else "1970"
    times = theirs.index.tz_localize(None).to_numpy() - np.datetime64(origin)
    assert ours.times == pytest.approx(times / np.timedelta64(1, "s") + later, abs=1e-3, rel=0)
    assert ours.utc_offset == theirs.index[0].utcoffset().total_seconds()
    assert (ours.site.latitude, ours.site.longitude) == (site["latitude"], site["longitude"])
    assert ours.temperature == pytest.approx(theirs["temp_air"].to_numpy())
    assert 100 * ours.humidity == pytest.approx(theirs["relative_humidity"].to_numpy())
    assert ours.pressure == pytest.approx(pascals * theirs["pressure"].to_numpy())
    for name, reading in OTHERS.items():
        assert ours.others[reading].values == pytest.approx(theirs[name].to_numpy())


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
def test_tmy3(name):
    compare(SHIPPED / name, *iotools.read_tmy3(SHIPPED / name, coerce_year=2001), pascals=100)


def test_nsrdb(tmp_path):
    (path := tmp_path / "nsrdb.csv").write_text(downloads.nsrdb())
    compare(path, *iotools.read_nsrdb_psm4(path), pascals=100)


def readings(h):
    return [round(own(h), 2) for own in (downloads.celsius, downloads.humidity, downloads.wind, downloads.sun)]


def test_epw(tmp_path):
    """pvlib puts each row at the start of its hour. The format gives the air at its end."""

    def row(time, h):
        dry, humid, wind, sun = readings(h)
        stamp = f"{time.year},{time.month},{time.day},{time.hour + 1},60,?9"
        return f"{stamp},{dry},5,{100 * humid:.0f},98000,0,0,300,{sun},{h},{2 * h},0,0,0,0,180,{wind}{',0' * 13}"

    head = "LOCATION,Nowhere,IA,USA,Made up,1,41.5,-93.7,-6.0,286\n" + "COMMENTS,\n" * 6 + "DATA PERIODS,1,1\n"
    (path := tmp_path / "site.epw").write_text(head + downloads.rows(row))
    theirs, site = iotools.read_epw(path, coerce_year=2001)
    compare(path, theirs.rename(columns={"atmospheric_pressure": "pressure"}), site, later=3600)


def test_pvgis(tmp_path):
    def row(time, h):
        dry, humid, wind, sun = readings(h)
        stamp = f"{2005 + time.month}{time:%m%d:%H%M}"
        return f"{stamp},{dry},{100 * humid:.0f},{sun},{h % 500},{h % 300},300,{wind},180,98000"

    year = "".join(sorted(downloads.rows(row, count=9000).splitlines(True)[:8784], key=lambda line: line[4:13]))
    head = "Latitude (decimal degrees): 41.500\nLongitude (decimal degrees): -93.700\nElevation (m): 286\nmonth,year\n"
    head += "".join(f"{month},{2005 + month}\n" for month in range(1, 13))
    head += "time(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m,WD10m,SP\n"
    body = "".join(line for line in year.splitlines(True) if line[4:8] != "0229")
    (path := tmp_path / "tmy.csv").write_text(head + body + "\nT2m: 2-m air temperature\n")
    theirs, about = iotools.read_pvgis_tmy(path)
    theirs.index = theirs.index.map(lambda time: time.replace(year=2001))
    compare(path, theirs, about["inputs"])


def test_the_sun_on_a_wall():
    """pvlib's is for flat walls facing every way, with the sun where it stands in the middle of each hour."""
    path = SHIPPED / "723170TYA.CSV"
    theirs, site = iotools.read_tmy3(path, coerce_year=2001)
    place = pvlib.solarposition.get_solarposition(
        theirs.index - np.timedelta64(30, "m"), site["latitude"], site["longitude"]
    )
    beams = [theirs[name].to_numpy() for name in ("dni", "ghi", "dhi")]
    angles = place["zenith"].to_numpy(), place["azimuth"].to_numpy()
    walls = [
        pvlib.irradiance.get_total_irradiance(90, facing, *angles, *beams, albedo=0.2) for facing in range(0, 360, 10)
    ]
    expected = np.mean([wall["poa_global"] for wall in walls])

    bed = {"shape": "bin", "radius": 3, "height": 3, "wall": {"heat_transfer": 17, "absorptance": 0.6}}
    document = {"grain": {"material": "wheat"}, "bed": bed, "air": {"weather": str(path)}, "time": {"end": "364 d"}}
    weather = grainfem.load(document, {"initial.temperature": 20}).weather
    assert sun.irradiance(weather, is_upright=True).mean() == pytest.approx(expected, rel=0.02)
    only_global = replace(weather, others={Reading.GLOBAL_RADIATION: weather.others[Reading.GLOBAL_RADIATION]})
    assert sun.irradiance(only_global, is_upright=True).mean() == pytest.approx(expected, rel=0.03)
