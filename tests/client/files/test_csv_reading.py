import math

import pytest

import pdvg
from tests.client.files.support import degrees, load_noting, metres, refusal

ROWS = [(-1500.25, 19000), (2.5, 0.125)]
UNTIDY = {
    "clean": "north_m,east_m\n-1500.25,19000\n2.5,0.125",
    "semicolons": "north_m;east_m\n-1500,25;19000\n2,5;0,125\n",
    "semicolons with points": "north_m;east_m\n-1500.25;19000\n2.5;0.125\n",
    "sep line": "sep=;\nnorth_m;east_m\n-1.500,25;19.000\n2,5;0,125\n",
    "tabs": "north_m\teast_m\n-1\xa0500,25\t19 000\n2,5\t0,125\n",
    "quoted commas": 'north_m,east_m\n"-1500,25",19000\n"2,5","0,125"\n',
    "thousands": 'north_m,east_m\n"-1,500.25","19,000"\n2.5,0.125\n',
    "savetxt": "# north_m east_m\n-1.50025e+03  1.9e+04\n2.5 1.25e-01\n",
    "headings": " EAST (m) , North [M] \n19000, −1500.25\n0.125, +2.5\n",
    "kilometres": "northKm,eastM\n-1.50025,19000\n0.0025,0.125\n",
    "row of units": "north,east\nkm,m\n-1.50025,19000\n0.0025,0.125\n",
    "units in cells": "north_m,east_m\n-1500.25 m,19000m\n2.5 m,0.125 m\n",
    "title": "Legs north and east\n,\n\nnorth_m,east_m\n\n-1500.25,19000\n,\n2.5,0.125\n,\n",
    "bracketed title": "[draft]\nnorth_m,east_m\n-1500.25,19000\n2.5,0.125",
    "comments": "north_m,east_m\n-1500.25,19000\n#7,8\n2.5,0.125\n# end",
    "names": 'Name,north_m,east_m,\n#1,-1500.25,19000,\n"a,\nb",2.5,0.125,\n',
    "index": ",north_m,east_m,altitude_m\n0,-1500.25,19000,\n1,2.5,0.125,1200.5\n",
    "one route": "route,north_m,east_m\nA,-1500.25,19000\nA,2.5,0.125\n",
}


@pytest.mark.parametrize("form", UNTIDY)
def test_untidy_tables(file, form):
    loaded, said = load_noting(file("r.csv", UNTIDY[form]))
    assert metres(loaded) == [pytest.approx(row, rel=1e-15) for row in ROWS]
    assert not said


@pytest.mark.parametrize(
    "row", ["44,505;-20,255", "44.505;339.745", "44.505° N;20.255°W", "N44°30'18\";W 20°15.3'"]
)
def test_latitude_and_longitude(file, row):
    loaded = pdvg.load_path(file("r.csv", f"Lat;Long (°)\n{row}"))
    assert degrees(loaded) == [pytest.approx((44.505, -20.255), abs=1e-12)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4", "no header row"),
        ("x,y\n3,4", "no header row"),
        ("north_m,east_m\n", "no rows"),
        ("north_m;east_m\n1.500;2\n", "line 2: column 'north_m': '1.500' is ambiguous"),
        ('north_m,east_m\n"1,500",2\n', "'1,500' is ambiguous"),
        ("north_m\teast_m\n1,500\t2\n", "'1,500' is ambiguous"),
        ("north_m;east_m\n1,5;2\n1.5;2", "line 3: column 'north_m': '1.5' is at odds"),
        ("north_m,east_m\n1,5,2,5\n", "line 2: 4 cells under 2 headings"),
        ("north_m,east_m,,\n1,5,2,5\n", "values but no heading"),
        ("north_m,east_m\n1,2\n3\n", "line 3: column 'east_m': the cell is empty"),
        ("north_m,east_m\n1,2\n#N/A,4", "'#N/A' is not a number"),
        ("north_m,east_m\n1,2\n#DIV/0!,4", "'#DIV/0!' is not a number"),
        ("north_m,east_m\nNaN,2", "'NaN' is not a number"),
        ("north_m,east_m\n1e999,2", "too large"),
        ("north_m,east_m\n5 km,2", "'5 km' is not a number"),
        ("north_m,east_m\n1,2\n\nnorth_m,east_m\n3,4", "line 4: the header is repeated"),
        ("name,north_m,east_m\na,1,2\nb,3,4\nTotal,4,6", "line 4: the row 'Total' is a summary"),
        ('north_m,east_m,name\n1,2,"a\n3,4,b\n5,6,c', "line 2: a quote is not closed"),
        ("route_id,north_m,east_m\n1,1,2\n2,3,4", "2 paths"),
        ("north_m,east_m,North (km)\n1,2,3", "mean the same"),
        ("lat,lon\n120,44", "swapped"),
        ("lat,lon\n20 E,44 N", "'20 E' is not a number"),
        ("time_s,north_m,east_m,yaw\n0,1,2,3", "'yaw' needs a unit"),
        ("time_s,north_m,east_m\n5,1,2\n5,1,2", "line 3: times must ascend"),
        ("time,north_m,east_m\n47546.5,1,2\n47546.501,1,2", "a spreadsheet's date"),
        ("time,north_m,east_m\n12:30,1,2\n12:31,1,2", "h:mm:ss"),
        ("time,north_m,east_m\n1/2/2030 23:59,1,2\n2/2/2030 0:01,1,2", "day or month first"),
    ],
)
def test_causes_are_named(file, text, cause):
    assert cause in refusal(pdvg.load_path, file("r.csv", text))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("north_m,east_m,speed\n1,2,3", "not used: 'speed'"),
        ("north_m,east_m,altitude\n1,2,1000", "no unit is given for 'altitude'"),
        ("north_m,east_m,altitude_agl_m\n1,2,1200.5", "altitudes ('altitude_agl_m') are NOT USED"),
        ("north_m,east_m,yaw_deg\n1,2,3", "yaw_deg is not used"),
        ("north,east\n1,2", "no unit is given for 'north', 'east'"),
        ("t,north_m,east_m,alt\n0,1,2,3", "no unit is given for 't', 'alt'"),
    ],
)
def test_what_is_not_honoured_is_said(file, text, warning):
    assert warning in load_noting(file("r.csv", text))[1]


def test_a_trajectory_in_other_units(file):
    text = "Time (min);North_m;East_m;Down_ft;Roll °;Pitch_rad;YawDeg\n0,5;1;2;-1000;90;0,25;-180"
    assert pdvg.load_path(file("t.csv", text)) == pdvg.Trajectory(
        time_s=[30],
        north_m=[1],
        east_m=[2],
        altitude_m=[304.8],
        roll_rad=[math.pi / 2],
        pitch_rad=[0.25],
        yaw_rad=[-math.pi],
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("0:00:00", "0:01:30.5"),
        ("2030-03-04T23:59:00Z", "2030-03-05T01:00:30.5+01:00"),
        ("2030/03/04 12:00", "2030/03/04 12:01:30.5"),
        ("04.03.2030 23:59:00", "05.03.2030 00:00:30,5"),
        ("3/4/2030 11:59:00 AM", "3/4/2030 12:00:30.5 PM"),
        ("3/12/30 23:59:00", "3/13/30 0:00:30.5"),
        ("4 Mar 2030 12:00:00", "4 Mar 2030 12:01:30.5"),
    ],
)
def test_times(file, first, second):
    text = f"time;north_m;east_m\n{first};0;0\n{second};1,5;1"
    assert pdvg.load_path(file("t.csv", text)).time_s == [0, 90.5]
