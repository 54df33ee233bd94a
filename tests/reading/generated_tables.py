"""Tables made from a seed: life data as others write it, whose records are known, and jumbles that mean nothing."""

import io
import time
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from reading.offers import followed, offers_in

import bayes_masked as bm
from bayes_masked.data.records import set_text

HEADERS = """time,Hours,age,T,week,x,Miles,Cycles,start,stop,end,Lower,Upper,L,U,xl,xr,time1,time2,entry,cutoff,tl,tr,t0
status,State,Event,Failed,Censored,cens,c,e,delta,Failure Type,Outcome,cause,Mode,Component,Root cause,confirmed,n,count
Qty,No,Failures,Suspensions,Inspected,At risk,Survivors,Cumulative failed,right censored,Shipped,Month,Year,Installed
Ship date,Failure date,Return date,End date,as of,Last inspected,Serial,Unit,id,Lot,Temp,x1,x2,x3,Cause 1,Cause 2,MIS 1
MIS 2,MIS 3,2025-01,2025-02,2025-03,1,2,3,Trun lower,Trun upper,Trun type,zz,qq,ww,Zustand,数量,a|b,""".replace(
    "\n", ","
)
HEADERS = HEADERS.split(",")
SLIPS = ["", "NA", "inf", "-inf", "1e308", "1e400", "1e-320", "-1", "0", "*", "?", "1,5", "1.234", "Total", "9" * 30]
SLIPS += ["2024-02-30", "a|b", "{", '"', "F", "NFF", "\x1b[0m", "²", "TRUE", " "]
WORDS = [
    ["failed", "running"],
    ["F", "S", "withdrawn"],
    ["exact", "left", "right", "interval"],
    ["Left", "Right", ""],
    ["yes", "no"],
    ["x", ""],
    ["Ohio", "Utah", "Iowa", "Maine"],
    ["pump", "seal", "pump|seal", "", "*"],
    ["Leak", "Crack", "Censored"],
]
COLUMN_OPTIONS = [f"{role}_column" for role in "time status candidates start end count entry cutoff confirmed".split()]  # noqa: SIM905
COLUMN_OPTIONS += ["in_service_column", "failure_date_column", "ignore", "failed", "running", "as_of"]
OTHER_OPTIONS = {
    "failed": "1",
    "running": "0",
    "left_censored": "2",
    "as_of": "2026-06-30",
    "no_fault": "running",
    "return_ages": "exact",
    "reported_within": "12",
    "unit": "months",
    "decimal": ",",
    "modules": {"Board": ["pump", "seal"]},
    "shipments": {"2024-01": 900, "2024-02": 900, "2025-01": 900},
}


@dataclass
class Case:
    frame: pd.DataFrame
    # None for a DataFrame as it stands.
    separator: str | None
    options: dict
    # The right records as `tally` gives them, if the table has a meaning.
    truth: Counter | None = None

    def read(self, **options):
        source = self.frame
        if self.separator:
            source = io.StringIO(self.frame.to_csv(sep=self.separator, index=False))
        return bm.read(source, **self.options | options)


def tally(data):
    units = Counter()
    for start, end, entry, at, count in zip(data.start, data.end, data.entry, data.set_index, data.count, strict=True):
        cause = set_text(data.sets[at]) if at >= 0 and data.components != ("unit",) else ""
        units[round(start, 6), round(end, 6), round(entry, 6), cause] += count
    return units


def _pick(random, choices):
    return choices[random.integers(len(choices))]


def _column(random, rows, earlier):
    match random.integers(11):
        case 0 | 1:
            return (10.0 ** random.integers(-2, 6) * random.weibull(1.5, rows)).round(random.integers(4))
        case 2:
            return random.integers(0, 2, rows)
        case 3:
            return random.integers(-1 * random.integers(2), random.integers(2, 6), rows)
        case 4:
            return random.geometric(_pick(random, [0.6, 0.1, 0.002]), rows)
        case 5 | 6:
            return random.choice(_pick(random, WORDS), rows)
        case 7:
            days = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, _pick(random, [50, 700]), rows), "D")
            form = _pick(random, ["%Y-%m-%d", "%d/%m/%Y", "%Y-%m", "%b %y", None])
            return np.asarray(days.strftime(form) if form else days)
        case 8:
            numbers = np.arange(rows) // random.integers(1, 6) + 1
            return numbers if random.random() < 0.5 else np.char.add("SN", numbers.astype(str))
        case 9 if earlier and earlier[-1].dtype.kind in "if":
            later = earlier[-1] + random.integers(0, 50, rows)
            return np.where(random.random(rows) < _pick(random, [0, 0.3]), _pick(random, [np.inf, np.nan]), later)
    return np.full(rows, _pick(random, [0, 1, 500, np.nan]))


def jumble(seed, rows=None, width=None):
    """Any kind of column under any header, with slips in some cells and options that may fit nothing."""
    random = np.random.default_rng([1, seed])
    rows = _pick(random, [1, 2, 3, 6, 12, 40]) if rows is None else rows
    width = width or int(random.integers(1, 8))
    headers = random.choice(HEADERS, width, replace=random.random() < 0.05 or width > len(HEADERS)).tolist()
    if random.random() < 0.5:
        headers[0] = _pick(random, HEADERS[:8])
    columns = []
    for place in range(width):
        columns.append(
            random.weibull(2, rows).round(2) * 90 + 1 if not place and seed % 2 else _column(random, rows, columns)
        )
    frame = pd.DataFrame(dict(enumerate(columns)))
    for _ in range(random.poisson(0.7)):
        place, slip = random.integers(width), _pick(random, SLIPS)
        frame[place] = frame[place].astype(object).mask(random.random(rows) < _pick(random, [1 / rows, 0.5]), slip)
    frame.columns = headers
    options = {}
    for _ in range(random.poisson(0.6)):
        if random.random() < 0.5:
            options[_pick(random, COLUMN_OPTIONS)] = _pick(random, headers)
        else:
            name = _pick(random, list(OTHER_OPTIONS))
            options[name] = OTHER_OPTIONS[name]
    return Case(frame, _pick(random, [None, None, ",", ",", ";", "\t"]), options)


def life_table(seed, rows=None):
    """A life test under headers that are known, weak or foreign, with its status in some code and unrelated columns."""
    random = np.random.default_rng([2, seed])
    rows = rows or _pick(random, [20, 40, 120])
    entry = (random.uniform(5, 60, rows)).round(1) if random.random() < 0.25 else np.zeros(rows)
    lives = entry + (100 * random.weibull(1.5, rows)).round(1) + 0.1
    watched = np.full(rows, 130.0) if random.random() < 0.5 else entry + random.uniform(20, 200, rows)
    failed = lives <= watched
    ages = np.minimum(lives, watched).round(1)
    start, end = ages, np.where(failed, ages, np.inf)
    if entry.any():
        names = _pick(random, [("age_in", "age_out"), ("start", "stop"), ("t0", "t1"), ("alku", "loppu"), ("W", "T")])
        columns = dict(zip(names, (entry, ages), strict=True))
    elif random.random() < 0.25:
        start, end = np.where(failed, ages // 20 * 20, ages), np.where(failed, ages // 20 * 20 + 20, np.inf)
        names = _pick(random, [("L", "U"), ("seen_ok", "seen_bad"), ("ala", "yla"), ("Lower", "Upper")])
        columns = dict(zip(names, (start, np.where(failed, end, _pick(random, [np.inf, np.nan]))), strict=True))
    else:
        columns = {_pick(random, ["Hours", "week", "T", "kesto", "hours_since_install"]): ages}
    causes = np.where(failed, random.choice(["Leak", "Crack", "Wear"], rows), "")
    if not (start < end)[failed].any():
        codes = _pick(random, [(1, 0), (0, 1), (2, 1), ("yes", "no"), ("rikki", "ehja"), ("x", ""), ("F", "S")])
        columns[_pick(random, ["status", "E", "leaked", "tila", "Censor"])] = np.where(failed, *codes)
    if random.random() < 0.3:
        columns[_pick(random, ["Failure mode", "vika"])] = causes
    else:
        causes = np.full(rows, "")
    others = {
        "coated": random.integers(0, 2, rows),
        "outdoor": random.integers(0, 2, rows),
        "age": random.integers(18, 70, rows),
        "Temp": random.choice([25, 85, 125], rows),
        "score": random.normal(size=rows).round(2),
        "Site": random.choice(["North", "South"], rows),
        "id": np.arange(rows) + 1,
    }
    columns |= {name: values for name, values in others.items() if random.random() < 0.25}
    order = random.permutation(list(columns)) if random.random() < 0.3 else list(columns)
    truth = Counter(zip(start.round(6), end.round(6), entry, causes.tolist(), strict=True))
    return Case(pd.DataFrame(columns)[order], _pick(random, [None, ","]), {}, truth)


def outcome(case, *, follows=True):
    """What became of a table, and the processor seconds of its first reading. Whatever must not happen raises."""
    with warnings.catch_warnings(action="error"):
        began = time.process_time()
        try:
            data, message = case.read(), ""
        except bm.DataError as error:
            data, message = None, str(error)
        seconds = time.process_time() - began
        offered = [each for _, each in followed(case.read, message)] if follows else []
        if case.truth is None:
            return "refused" if data is None else "read", seconds
        if data is None:
            right = [tally(each) == case.truth for each in offered]
            return "offered first" if right[:1] == [True] else "offered" if any(right) else "not offered", seconds
        if tally(data) == case.truth:
            return "read rightly", seconds
        advised = [case.read(**offer.options) for warning in data.warnings for offer in offers_in(warning)]
        if any(tally(each) == case.truth for each in advised):
            return "warned, with the right advice", seconds
        return "warned" if data.warnings else "misread in silence", seconds
