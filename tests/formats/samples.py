"""Small cases of our own in every format, with round numbers so that the expected values can be worked out by hand."""

import json
import re

import h5py
import numpy as np

MATPOWER = """function mpc = triangle
% Bus numbers are unsorted and large; 7-2000001 is a double line and 7-30 shifts by 5 degrees.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    2000001 1  50 0 2 0 1 1 0 230 1 1.1 0.9;
    7       3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    30      1 -10 0 0 0 2 1 0 230 1 1.1 0.9;
    4       1  20 0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    7  0 0 0 0 1 100 1 100 10;
    30 0 0 0 0 1 100 0 100 10;
    30 0 0 0 0 1 100 1  60 20;
];
mpc.gencost = [
    2 500 40 2 20 100 0 0 0 0;
    2   0  0 2 99   0 0 0 0 0;
    1   0  0 3 10 300 40 900 50 1200;
];
mpc.branch = [
    7 2000001  0 0.1  0 80 90 95 0    0 1 -360 360;
    7 2000001  0 0.2  0  0  0  0 0    0 1 -360 360;
    7 30       0 0.1  0 70 75  0 1.25 5 1 -360 360;
    30 2000001 0 0.05 0 60  0  0 0    0 1 -360 360;
    30 4       0 0.1  0 60  0  0 0    0 1 -360 360;
];
mpc.dcline = [
    7 30 1 0 0 0 0 1 1 -15 25 0 0 0 0 0 0;
];
"""


def matpower_arrays(text=MATPOWER):
    matrices = re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.DOTALL)
    arrays = {name: np.loadtxt(rows.replace(";", "").splitlines(), ndmin=2) for name, rows in matrices}
    return {"version": "2", "baseMVA": 100.0, **arrays}


def save_version_7_3(path, case):
    with h5py.File(path, "w", userblock_size=512) as file:

        def store(place, value):
            if isinstance(value, str):
                file[place] = np.array([[ord(letter)] for letter in value], dtype=np.uint16)
                file[place].attrs["MATLAB_class"] = np.bytes_("char")
            elif getattr(value, "dtype", None) == np.dtype(object):
                references = [store(f"#refs#/{text}", text) for text in value.flat]
                file[place] = np.array([references], dtype=h5py.ref_dtype)
            else:
                file[place] = np.atleast_2d(value).T
            return file[place].ref

        for name, value in case.items():
            store(f"mpc/{name}", value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def raw(version=33, transformers="", after_areas="0\n0\n0\n0\n0\n0\n0\n0\n0\n0\n0\n0"):
    """Buses 1 to 3 at 230, 115 and 13.8 kV, and 4 at 230 kV, on a 100 MVA base."""
    name, rates = ("", "") if version <= 33 else ("'A/B, C',", "0," * 9)
    shunt, shunt_section = ("0,0,", "") if version == 30 else ("", "0 / END OF FIXED SHUNT DATA\n")
    return f"""{"@!IC,SBASE,REV" + chr(10) if version > 33 else ""}0, 100.0, {version}, 0, 1, 60.0 / a comment
A title, with 'a quote

{"GENERAL, THRSHZ=0.0001" + chr(10) + "0 / END OF SYSTEM-WIDE DATA" + chr(10) if version > 33 else ""}\
1,'O/NE, X', 230.0,3,{shunt}1
2,'TWO', 115.0,1,{shunt}2
3,'THREE', 13.8,1,{shunt}2
4 'FOUR' 230.0 1 {shunt}1
0 / END OF BUS DATA
2,'1',1,2,1, 30.0,0, 4.0,0, 1.0,0
2,'2',0,2,1, 500.0
3,'1',1,,, 15.0
4,'1',1,1,1, 10.0
0 / END OF LOAD DATA
{shunt_section}1,'1', 50.0
0 / END OF GENERATOR DATA
1,-4,'1', 0.01, 0.05, 0.0,{name} 100.0,120.0,130.0,{rates} 0,0,0,0, 1
1,4,'2', 0.01, 0.05, 0.0,{name} 100.0,120.0,130.0,{rates} 0,0,0,0, 0
0 / END OF BRANCH DATA
{"2,3,'@1', 0.0001, 50.0,0,0," + rates + "1,1" + chr(10) + "0" + chr(10) if version > 33 else ""}\
{transformers}0 / END OF TRANSFORMER DATA
1,1,0,10,'North'
2,0,0,10,'  '
0 / END OF AREA DATA
{after_areas}
Q
"""


def pglib_uc():
    unit = {
        **{"must_run": 0, "power_output_minimum": 20.0, "power_output_maximum": 100.0},
        **{"ramp_up_limit": 30.0, "ramp_down_limit": 50.0, "ramp_startup_limit": 80.0, "ramp_shutdown_limit": 40.0},
        **{"time_up_minimum": 5, "time_down_minimum": 2},
        **{"power_output_t0": 90.0, "unit_on_t0": 1, "time_up_t0": 3, "time_down_t0": 0},
        "startup": [{"lag": 2, "cost": 100.0}, {"lag": 6, "cost": 250.0}],
        "piecewise_production": [{"mw": 20, "cost": 500}, {"mw": 60, "cost": 1300}, {"mw": 100, "cost": 2500}],
    }
    off = {"power_output_t0": 0.0, "unit_on_t0": 0, "time_up_t0": 0, "time_down_t0": 7}
    return {
        "time_periods": 2,
        "demand": [90.0, 120.0],
        "reserves": [5.0, 6.0],
        "thermal_generators": {"on": unit, "off": unit | off},
        "renewable_generators": {"farm": {"power_output_minimum": [0, 2], "power_output_maximum": [10, 12]}},
    }


def unitcommitment_jl():
    def line(source, target, **more):
        return {"Source bus": source, "Target bus": target, "Susceptance (S)": 10.0, **more}

    return {
        "Parameters": {"Version": "0.4", "Time horizon (min)": 120, "Power balance penalty ($/MW)": 15000},
        "Buses": {"a": {"Load (MW)": 0}, "b": {"Load (MW)": [40, 50]}, "c": {"Load (MW)": 5}},
        "Generators": {
            "coal": {
                **{"Bus": "a", "Type": "Thermal", "Initial status (h)": -4, "Initial power (MW)": 0},
                **{"Production cost curve (MW)": [10, 50, 90], "Production cost curve ($)": [300, 1100, 2300]},
                **{"Startup delays (h)": [1, 4], "Startup costs ($)": [50, 80], "Reserve eligibility": ["spin"]},
            },
            "block": {"Bus": "b", "Production cost curve (MW)": [30], "Production cost curve ($)": [999]},
            "sun": {"Bus": "c", "Type": "Profiled", "Maximum power (MW)": [3, 7], "Cost ($/MW)": -2},
        },
        "Price-sensitive loads": {"smelter": {"Bus": "b", "Revenue ($/MW)": 45, "Demand (MW)": [8, 9]}},
        "Transmission lines": {
            "ab1": line("a", "b", **{"Normal flow limit (MW)": 30, "Flow limit penalty ($/MW)": 700}),
            "ab2": line("a", "b", **{"Emergency flow limit (MW)": [60, 60]}),
            "bc": line("b", "c"),
        },
        "Reserves": {"spin": {"Type": "spinning", "Amount (MW)": 12}},
        "Contingencies": {"first": {"Affected lines": ["ab1"]}, "radial": {"Affected lines": ["bc"]}},
    }


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content, indent=1), encoding="utf-8")
    return path


def write_rts(folder, real_time_load=False):
    """Two buses and two days. The load is 100 MW plus the hour plus 50 on the second day."""

    def series(file, column, periods, value):
        rows = (f"2020,1,{day},{period + 1},{value(day, period)}" for day in (1, 2) for period in range(periods))
        write(folder / "series" / file, "\n".join([f"Year,Month,Day,Period,{column}", *rows]))

    series("Load/da.csv", "1", 24, lambda day, hour: 50 + 50 * day + hour)
    series("Wind/da.csv", "farm", 24, lambda day, hour: 20)
    series("Wind/rt.csv", "farm", 288, lambda day, step: step % 12)
    series("Hydro/da.csv", "dam", 24, lambda day, hour: 7)
    if real_time_load:
        series("Load/rt.csv", "1", 288, lambda day, step: 53 + 50 * day + step // 12)
    tables = {
        "bus": "Bus ID,Bus Type,MW Load,Area\n101,PV,30,1\n102,Ref,10,1",
        "branch": "UID,From Bus,To Bus,X,Cont Rating,LTE Rating,STE Rating,Tr Ratio\nA1,101,102,0.1,175,190,200,1.25",
        "dc_branch": "UID,From Bus,To Bus,MW Load\nDC1,101,102,40",
        "gen": "GEN UID,Bus ID,Unit Type,Category,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
        "Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,"
        "Start Heat Hot MBTU,Non Fuel Start Cost $,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,"
        "HR_avg_0,HR_incr_1,HR_incr_2,VOM\n"
        "steam,101,STEAM,Coal,200,80,3.5,8,2,12,4,1,300,200,100,5,2,0.4,1,NA,12000,9000,NA,1\n"
        + "".join(f"{unit},0{',0' * 18}\n" for unit in ("farm,102,WIND,Wind,50", "dam,102,HYDRO,Hydro,9")),
        "reserves": "Reserve Product,Requirement (MW),Eligible Regions,Eligible Device SubCategories\n"
        'Spin_Up_R1,11,1,"(Gas CT,Coal)"',
        "timeseries_pointers": "Simulation,Object,Parameter,Data File\n"
        "DAY_AHEAD,1,MW Load,../series/Load/da.csv\nREAL_TIME,1,MW Load,../series/Load/rt.csv\n"
        "DAY_AHEAD,farm,PMax MW,../series/Wind/da.csv\nREAL_TIME,farm,PMax MW,../series/Wind/rt.csv\n"
        "DAY_AHEAD,dam,PMax MW,../series/HYDRO/da.csv\nDAY_AHEAD,dam,PMin MW,../series/HYDRO/da.csv",
    }
    for name, text in tables.items():
        write(folder / "SourceData" / f"{name}.csv", text)
    return folder
