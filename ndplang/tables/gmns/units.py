"""The units of length and speed: those of `config.csv`, unless the coordinates show otherwise."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.tables.gmns import cells
from ndplang.tables.table import Table


class Unit(NamedTuple):
    name: str
    metres: float  # for a speed, in an hour
    spellings: str


METRES = Unit("metres", 1.0, "m|met(er|re)s?")
FEET = Unit("feet", 0.3048, "ft|f(oo|ee)t|us ?(survey)? ?(ft|f(oo|ee)t)")
KILOMETRES = Unit("kilometres", 1000.0, "kms?|kilomet(er|re)s?")
MILES = Unit("miles", 1609.344, "mi|miles?")
_LENGTHS = (METRES, FEET, KILOMETRES, MILES)

_HOURLY = " ?(/|per) ?(h|hr|hour)"
_KPH = Unit("km/h", 1000.0, f"kph|kmph|km ?h|({KILOMETRES.spellings}){_HOURLY}")
_MPH = Unit("mph", 1609.344, f"mph|({MILES.spellings}){_HOURLY}")
_SPEEDS = (
    _KPH,
    _MPH,
    Unit("m/s", 3600.0, f"mps|({METRES.spellings}) ?(/|per) ?(s|sec|second)"),
    Unit("ft/s", 1097.28, f"fps|({FEET.spellings}) ?(/|per) ?(s|sec|second)"),
)
_METRIC_CRS = re.compile(r"(epsg:? ?)?(32[67]\d\d|269[012]\d|258[23]\d|3857)|.*units=m\b.*")
_EARTH_RADIUS = 6_371_000
_WIDEST_IN_KM = 20_000  # larger coordinates can only be metres or feet


class Units(NamedTuple):
    length: Unit
    speed: Unit
    straight: Floats  # between each link's ends, in the unit of length; NaN where it is not known
    note: str | None


def _stated(config: Table | None, header: str, known: tuple[Unit, ...]) -> Unit | None:
    words = cells.words(config, header) if config else []
    word = next(filter(None, words), "")
    unit = next((unit for unit in known if re.fullmatch(unit.spellings, word)), None)
    if config and word and not unit:
        wanted = f"one of {', '.join(unit.name for unit in known)}"
        cells.refuse(config, header, np.array(words) == word, wanted)
    return unit


def _distances(starts: Floats, ends: Floats, planar: list[Unit]) -> list[Floats]:
    """The metres between links' ends, for each thing that the coordinates could be."""
    reach = np.nan_to_num(np.abs(np.vstack([starts, ends]))).max(axis=0, initial=0)
    if reach.max() > _WIDEST_IN_KM:
        return [np.hypot(*(ends - starts).T) * unit.metres for unit in planar]
    if reach[0] > 360 or reach[1] > 90:
        return []
    (east, north), start, end = np.radians(ends - starts).T, starts[:, 1], ends[:, 1]
    across = np.cos(np.radians(start)) * np.cos(np.radians(end)) * np.sin(east / 2) ** 2
    return [2 * _EARTH_RADIUS * np.arcsin(np.sqrt((np.sin(north / 2) ** 2 + across).clip(0, 1)))]


def _fit(unit: Unit, lengths: Floats, metres: Floats) -> int:
    """1 if lengths in that unit could be roads between those ends, 2 if they match them, else 0."""
    known = (lengths > 0) & (metres > 0)
    if not known.any():
        return 0
    low, middle, high = np.percentile(lengths[known] * unit.metres / metres[known], [25, 50, 75])
    return 2 if known.sum() >= 4 and low > 0.95 and high < 1.2 else int(0.7 < middle < 2.2)


def _measured(
    expected: Unit, likely: list[Unit], lengths: Floats, readings: list[Floats]
) -> tuple[Unit, Floats] | None:
    """The unit that the coordinates bear out, and the distances that do so."""
    fits = [(_fit(u, lengths, metres), u, metres) for metres in readings for u in likely]
    own = max((fit for fit in fits if fit[1] == expected), key=lambda f: f[0], default=None)
    best = max(fits, key=lambda fit: fit[0], default=None)
    if not own or not best or not best[0]:
        return None
    if own[0] == best[0]:
        return own[1:]
    # Winding roads can pass for the difference between miles and kilometres.
    is_near = {best[1], expected} == {MILES, KILOMETRES}
    return None if is_near and best[0] < 2 else best[1:]


def find_units(links: Table, config: Table | None, starts: Floats, ends: Floats) -> Units:
    """`starts` and `ends` hold each link's coordinates."""
    stated, speed = _stated(config, "long_length", _LENGTHS), _stated(config, "speed", _SPEEDS)
    crs = "".join(config.columns[k][-1] for k in config.matches("crs")).lower() if config else ""
    lengths, is_osm = cells.numbers(links, "length"), cells.has(links, "osm_way_id")
    is_imperial = speed.name in ("mph", "ft/s") if speed else stated in (FEET, MILES)
    likely = [FEET, MILES, METRES, KILOMETRES] if is_imperial else list(_LENGTHS)
    planar = [FEET, METRES] if is_imperial else [METRES, FEET]
    readings = _distances(starts, ends, [METRES] if _METRIC_CRS.fullmatch(crs) else planar)
    expected = stated or (METRES if is_osm else MILES if is_imperial else KILOMETRES)
    measured = _measured(expected, likely, lengths, readings)
    length, straight = measured or (expected, np.full(len(links), np.nan))
    if readings and not (lengths > 0).any() and (crs or is_osm):
        straight = readings[0]
    taken = speed or (_MPH if (stated or length) in (FEET, MILES) else _KPH)

    both = f"lengths are read as {length.name} and speeds as {taken.name}"
    fix = "if that is wrong, give long_length and speed in a config.csv beside it"
    if config and stated and length != stated:
        note = f"{config.name} says {stated.name}, but the coordinates show otherwise: {both}"
    elif stated and speed and crs and readings and not measured and (lengths > 0).any():
        note = f"{both}, as config.csv says, but they do not match the nodes' coordinates"
    elif stated and speed:
        note = None
    elif stated or speed or length in (METRES, FEET):
        note = f"{both}{', after the coordinates' if measured and not stated else ''}; {fix}"
    else:
        note = f"lengths and speeds are read as kilometres and km/h, or miles and mph; {fix}"
    return Units(length, taken, straight / length.metres, note and f"{links.name}: {note}")
