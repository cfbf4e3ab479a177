"""Kernels that read cross-sections. Points are physical, and those of a plane have a z of 0."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.jit import borrowing, inline, kernel
from ..sampling import value_at
from .optics import CORE, TAIL

MIDDLE, TANGENT, RADIUS, BEHIND, AHEAD, HALF, OWNER = 0, 3, 6, 7, 8, 9, 10
"""The columns of a chord. Its line goes on so far behind and ahead; it is twice `HALF` long."""
_GAP, _CROSSES = 11, 12
"""A neighbor is a chord that also has its distance, and whether it overlaps the line."""
CENTER, HEADING, NORMAL, SIZE, LINE, HEIGHT, HOLLOW = 0, 3, 6, 9, 10, 11, 12
"""The columns of a station. The last three are its line's: number, contrast, and if it may be."""
CORE_VALUE, PEAK, FLOOR, EDGES = range(4)
"""The columns of a section. Those of its sides follow."""
REACH = 8
"""In radii, how far from its axis a line is read."""
NEIGHBORS = 14, _CROSSES + 1
"""The shape of the array of a station's nearest."""
_RUN = 8
"""So many stations share one search for the chords near them."""
_FAINT, _CLEAR = 0.25, 0.6
"""Shares of a line's usual height: under the first nothing stands out, over the second it does."""
_WALLS = 0.45, 0.6, 0.75, 0.87, 0.97, 1.1, 1.3
"""In radii, where the wall of a hollow line is looked for."""
_PROBED = 1.55
"""Probes reach so many times as far as where the background begins."""
_SILVER = math.sqrt(2) - 1


class Scene(NamedTuple):
    """A part of an image, with the lines in it."""

    volume: np.ndarray
    scale: Any
    corner: Any
    """Where the part begins."""
    limits: Any
    """The outer faces of the image's last pixels."""
    spacing: Any
    pixel: float
    """The least spacing."""
    sign: float
    background: float
    """That of a mask; else NaN."""
    blur: float
    bore: float
    contrast: float
    """The least that neighbors have."""
    table: np.ndarray
    chords: np.ndarray
    turns: np.ndarray
    """The cosine and the sine of each side."""


@inline
def _dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _moved(point: Any, way: Any, distance: float) -> Any:
    return point[0] + distance * way[0], point[1] + distance * way[1], point[2] + distance * way[2]


@borrowing
def _vector(rows: np.ndarray, i: int, first: int) -> Any:
    return rows[i, first], rows[i, first + 1], rows[i, first + 2]


@kernel
def carry_normals(headings: np.ndarray, owners: np.ndarray, normals: np.ndarray) -> None:
    """A unit vector across each heading, as near as can be to that before it on its line."""
    normal = 0.0, 0.0, 0.0
    for i in range(len(headings)):
        heading = _vector(headings, i, 0)
        if i == 0 or owners[i] != owners[i - 1] or abs(_dot(normal, heading)) > 0.9:
            normal = (1.0, 0.0, 0.0) if abs(heading[0]) < 0.8 else (0.0, 1.0, 0.0)
        normal = _moved(normal, heading, -_dot(normal, heading))
        normal = _moved((0.0, 0.0, 0.0), normal, 1 / math.sqrt(_dot(normal, normal)))
        normals[i, 0], normals[i, 1], normals[i, 2] = normal


@borrowing
def _side(scene: Scene, stations: np.ndarray, i: int, side: int) -> Any:
    t, u = _vector(stations, i, HEADING), _vector(stations, i, NORMAL)
    v = t[1] * u[2] - t[2] * u[1], t[2] * u[0] - t[0] * u[2], t[0] * u[1] - t[1] * u[0]
    return _moved(_moved((0.0, 0.0, 0.0), u, scene.turns[side, 0]), v, scene.turns[side, 1])


@inline
def _sigma(scene: Scene, way: Any) -> float:
    """The blur is so many pixels along each axis, so in uneven voxels it depends on the way."""
    spacing = scene.spacing
    if spacing[0] == spacing[1] == spacing[2] or _dot(way, way) == 0:
        return scene.blur * scene.pixel
    stretched = way[0] * spacing[0], way[1] * spacing[1], way[2] * spacing[2]
    return scene.blur * math.sqrt(_dot(stretched, stretched) / _dot(way, way))


@borrowing
def _solid(table: np.ndarray, distance: float, radius: float, sigma: float) -> float:
    column = max((distance - radius) / (2 * TAIL * sigma) + 0.5, 0.0) * (table.shape[1] - 1)
    if not column < table.shape[1] - 1:
        return 0.0
    row = sigma / (radius + sigma) * (table.shape[0] - 1)
    i, j = min(int(row), table.shape[0] - 2), int(column)
    upper = table[i, j] + (column - j) * (table[i, j + 1] - table[i, j])
    lower = table[i + 1, j] + (column - j) * (table[i + 1, j + 1] - table[i + 1, j])
    return upper + (row - i) * (lower - upper)


@borrowing
def _tube(scene: Scene, distance: float, radius: float, sigma: float) -> float:
    """The image of a line of contrast 1."""
    value = _solid(scene.table, distance, radius, sigma)
    if scene.bore > 0 and value > 0:
        value -= _solid(scene.table, distance, scene.bore * radius, sigma)
    return value


@borrowing
def _beside(chords: np.ndarray, k: int, point: Any) -> tuple[Any, float]:
    """The offset of a point from the axis of a chord, and its position along that."""
    offset = _moved(point, _vector(chords, k, MIDDLE), -1.0)
    along = _dot(offset, _vector(chords, k, TANGENT))
    return _moved(offset, _vector(chords, k, TANGENT), -along), along


@borrowing
def _distance(chords: np.ndarray, k: int, point: Any) -> float:
    offset, along = _beside(chords, k, point)
    return math.sqrt(_dot(offset, offset) + max(abs(along) - chords[k, HALF], 0.0) ** 2)


@borrowing
def _first_beyond(rows: np.ndarray, y: float) -> int:
    """Of rows that begin with a point and are sorted by its y."""
    low, high = 0, len(rows)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rows[middle, 1] < y else (low, middle)
    return low


@kernel
def find_owners(chords: np.ndarray, points: np.ndarray, owners: np.ndarray) -> None:
    """Give points, which are sorted by y, the owner of a chord that they lie within."""
    for k in range(len(chords)):
        y, reach = chords[k, MIDDLE + 1], chords[k, HALF] + chords[k, RADIUS]
        for i in range(_first_beyond(points, y - reach), _first_beyond(points, y + reach)):
            if abs(points[i, 2] - chords[k, MIDDLE + 2]) > reach:
                continue
            if _distance(chords, k, _vector(points, i, 0)) <= chords[k, RADIUS]:
                owners[i] = int(chords[k, OWNER])


@inline
def _view(scene: Scene, radius: float) -> float:
    """How far from an axis other lines matter."""
    if not math.isnan(scene.background):
        return 1.5 * radius + scene.pixel
    return 2.4 * radius + 3 * scene.blur * scene.pixel


@borrowing
def _gather(scene: Scene, stations: np.ndarray, first: int, widest: float, out: Any) -> Any:
    """List the chords of other lines near a run of stations. Returns its end and their number."""
    line, last = stations[first, LINE], first + 1
    while last < min(first + _RUN, len(stations)) and stations[last, LINE] == line:
        last += 1
    middle = _vector(stations, (first + last) // 2, CENTER)
    reach = 0.0
    for i in range(first, last):
        offset = _moved(_vector(stations, i, CENTER), middle, -1.0)
        reach = max(reach, math.sqrt(_dot(offset, offset)) + _view(scene, stations[i, SIZE]))
    chords, count = scene.chords, 0
    low, high = middle[1] - reach - widest, middle[1] + reach + widest
    for k in range(_first_beyond(chords, low), _first_beyond(chords, high)):
        offset = _moved(_vector(chords, k, MIDDLE), middle, -1.0)
        if _dot(offset, offset) < (reach + chords[k, HALF] + chords[k, RADIUS]) ** 2:
            out[count] = k
            count += chords[k, OWNER] != line
    return last, count


@borrowing
def _find_neighbors(scene: Scene, stations: np.ndarray, i: int, listed: Any, near: Any) -> int:
    """Keep the nearest chord of each line in view. -1 if one of them hides the station."""
    chords, center, radius = scene.chords, _vector(stations, i, CENTER), stations[i, SIZE]
    count = 0
    for k in listed:
        other = chords[k, RADIUS]
        gap = _distance(chords, k, center) - other
        if gap > _view(scene, radius):
            continue
        slot = 0
        while slot < count and near[slot, OWNER] != chords[k, OWNER]:
            slot += 1
        if slot == len(near):
            slot = 0
            for n in range(count):
                slot = n if near[n, _GAP] > near[slot, _GAP] else slot
        if slot == count or gap < near[slot, _GAP]:
            for column in range(_GAP):
                near[slot, column] = chords[k, column]
            near[slot, _GAP] = gap
            near[slot, _CROSSES] = gap + other < max(radius, other) + 0.4 * min(radius, other)
            count = max(count, slot + 1)
    for n in range(count):
        along = _beside(near, n, center)[1]
        is_within = near[n, _GAP] < 0 and -near[n, BEHIND] < along < near[n, AHEAD]
        if is_within and near[n, RADIUS] > radius / 2:
            return -1
    return count


@borrowing
def _cover(scene: Scene, near: np.ndarray, point: Any) -> tuple[float, bool]:
    """The image that neighbors of contrast 1 give a point, and whether it lies deep in one.

    The images of lines that overlap may add or not, so there nothing is known.
    """
    spacing = scene.spacing
    tail = TAIL * scene.blur * max(spacing[0], spacing[1], spacing[2])
    cover, is_hidden = 0.0, False
    for n in range(len(near)):
        offset, along = _beside(near, n, point)
        square, radius = _dot(offset, offset), near[n, RADIUS]
        to_end = min(near[n, BEHIND] + along, near[n, AHEAD] - along)
        if square > (radius + tail) ** 2 or to_end < -scene.pixel:
            continue
        sigma = _sigma(scene, offset)
        if near[n, _CROSSES] or not math.isnan(scene.background):
            is_hidden |= to_end > 0 and square < (radius + near[n, _CROSSES] * sigma) ** 2
        else:
            is_hidden |= to_end > 0 and square < (0.6 * radius) ** 2
            present = min(0.5 + to_end / (2 * scene.pixel), 1.0)  # It fades over two pixels.
            cover += present * _tube(scene, math.sqrt(square), radius, sigma)
    return cover, is_hidden


@borrowing
def _value(scene: Scene, point: Any) -> float:
    return scene.sign * value_at(scene.volume, scene.scale, _moved(point, scene.corner, -1.0))


@borrowing
def _cleaned(scene: Scene, near: np.ndarray, contrast: float, point: Any) -> tuple[float, bool]:
    """The image without the neighbors, and whether one hides the point."""
    cover, is_hidden = _cover(scene, near, point)
    return _value(scene, point) - contrast * cover, is_hidden


@inline
def _to_border(scene: Scene, point: Any, way: Any) -> float:
    distance = np.inf
    for axis in range(3):
        if abs(way[axis]) > 1e-9:
            face = scene.limits[axis] if way[axis] > 0 else -scene.spacing[axis] / 2
            distance = min(distance, (face - point[axis]) / way[axis])
    return distance


@borrowing
def _probe(scene: Scene, stations: np.ndarray, i: int, radius: float, n: int, count: int) -> Any:
    """One of some points from a station's axis out into the background.

    With it come its side, its distance, whether it is in the image, and whether in the background.
    """
    side = 5 * n % len(scene.turns)
    way = _side(scene, stations, i, side)
    start = max(1.5 * radius, radius + 2.2 * _sigma(scene, way))
    distance = (n + 0.5) / count * _PROBED * start
    center = _vector(stations, i, CENTER)
    axis = _moved(center, _vector(stations, i, HEADING), radius * (n * _SILVER % 1 - 0.5))
    is_within = distance < min(_to_border(scene, axis, way), REACH * stations[i, SIZE])
    return _moved(axis, way, distance), side, distance, is_within, distance > start


@borrowing
def _median(values: np.ndarray) -> float:
    """Of the values that are not NaN. It sorts them in place."""
    count = 0
    for value in values:
        if not math.isnan(value):
            place = count
            while place > 0 and values[place - 1] > value:
                values[place] = values[place - 1]
                place -= 1
            values[place] = value
            count += 1
    return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else np.nan


@borrowing
def _surround(
    scene: Scene, stations: np.ndarray, i: int, radius: float, near: np.ndarray, probes: np.ndarray
) -> tuple[float, float, float]:
    """The neighbors' contrast, and without them the background on even and on odd sides."""
    if not math.isnan(scene.background):
        return 0.0, scene.background, scene.background
    values, covers = probes[0], probes[1]
    count = p = c = v = pp = pc = cc = pv = cv = 0.0
    for n in range(len(values)):
        values[n], covers[n] = np.nan, 0.0
        if len(near) == 0 and (n + 0.5) * _PROBED < len(values):
            continue
        point, side, distance, is_within, is_outer = _probe(
            scene, stations, i, radius, n, len(values)
        )
        cover, is_hidden = _cover(scene, near, point)
        value = _value(scene, point) if is_within and not is_hidden else np.nan
        if len(near) and not math.isnan(value):
            own = _tube(scene, distance, radius, _sigma(scene, _side(scene, stations, i, side)))
            count, p, c, v = count + 1, p + own, c + cover, v + value
            pp, pc, cc = pp + own * own, pc + own * cover, cc + cover * cover
            pv, cv = pv + own * value, cv + cover * value
        if is_outer:
            values[n], covers[n] = value, cover

    # Least squares of background, line and neighbors. Those that hardly show are like the line.
    contrast = 0.0
    if c > 0:
        pp, pc, cc = pp - p * p / count + 0.01, pc - p * c / count - 0.01, cc - c * c / count + 0.01
        pv, cv = pv - p * v / count, cv - c * v / count
        contrast = (pp * cv - pc * pv) / (pp * cc - pc * pc + 1e-9)
        contrast = max(contrast, scene.contrast)
    for n in range(len(values)):
        values[n] -= contrast * covers[n]
    return contrast, _median(values[::2]), _median(values[1::2])


@borrowing
def _ring(
    scene: Scene, stations: np.ndarray, i: int, radius: float, near: Any, contrast: float, out: Any
) -> None:
    """The cleaned image on sides that are evenly spread, as many as ``out`` holds."""
    for n in range(len(out)):
        way = _side(scene, stations, i, n * len(scene.turns) // len(out))
        point = _moved(_vector(stations, i, CENTER), way, radius)
        out[n] = _cleaned(scene, near, contrast, point)[0]


@borrowing
def _summit(
    scene: Scene, stations: np.ndarray, i: int, radius: float, near: Any, contrast: float, ring: Any
) -> tuple[float, float, float]:
    """The core; and of a line that may be hollow, the value and the radius of its highest ring."""
    core = _cleaned(scene, near, contrast, _vector(stations, i, CENTER))[0] / 3
    some = ring[:4]
    _ring(scene, stations, i, CORE * radius, near, contrast, some)
    for value in some:
        core += value * 2 / 3 / len(some)
    peak, summit = core, 0.0
    if stations[i, HOLLOW] and not core > scene.background:
        for share in _WALLS:
            _ring(scene, stations, i, share * radius, near, contrast, ring)
            value = _median(ring)
            if len(ring) == 2 and scene.bore == 0:  # One side alone may be a neighbor.
                value = ring[0]
            if value > peak:
                peak, summit = value, share * radius
    return core, peak, summit


@borrowing
def _edge(scene: Scene, near: np.ndarray, center: Any, way: Any, search: Any) -> float:
    """Where a ray leaves the line: at the step down that fits best, so a dark speck is none.

    It is NaN if a neighbor hides that, infinite if there is none, and negative at the border.
    """
    radius, reach, summit, peak, level, contrast = search
    pixel = scene.pixel
    border = _to_border(scene, center, way)
    inner, above, outer, below = summit, peak - level, np.inf, 0.0
    distance, total = summit, 0.0
    while distance - inner < max(0.3 * radius, pixel) or math.isinf(outer):
        distance += max(radius / 5, distance / 6, 0.35 * pixel)
        if distance > min(border, reach):
            if math.isinf(outer):
                return np.inf if reach < border else -max(border, 1e-9 * pixel)
            break
        value, is_hidden = _cleaned(scene, near, contrast, _moved(center, way, distance))
        if math.isnan(value) or (is_hidden and distance > 0.9 * radius and value > level):
            if math.isinf(outer):
                return np.nan
            break
        total += value - level
        if total >= 0:
            inner, above, outer, total = distance, value - level, np.inf, 0.0
        elif math.isinf(outer):
            outer, below = distance, value - level
    while outer - inner > 0.6 * pixel:
        distance = (inner + outer) / 2
        excess = _cleaned(scene, near, contrast, _moved(center, way, distance))[0] - level
        if excess >= 0:
            inner, above = distance, excess
        else:
            outer, below = distance, excess
    return inner + (outer - inner) * above / (above - below)


@borrowing
def _read_section(
    scene: Scene, stations: np.ndarray, i: int, near: Any, is_hidden: bool, scratch: Any, out: Any
) -> None:
    probes, ring = scratch
    radius, usual = stations[i, SIZE], stations[i, HEIGHT]
    for _ in range(4):  # Until it is read at about its own size
        contrast, even, odd = _surround(scene, stations, i, radius, near, probes)
        core, peak, summit = _summit(scene, stations, i, radius, near, contrast, ring)
        # In a plane these are the two sides. The usual height decides if they differ.
        probes[0, 0], probes[0, 1], probes[0, 2] = even, odd, peak - usual
        floor = _median(probes[0, :3])
        if peak - core < _FAINT * (peak - floor):
            peak, summit = core, 0.0
        out[CORE_VALUE], out[PEAK], out[FLOOR] = core, peak, floor
        if is_hidden:
            return
        if not peak - floor > _CLEAR * usual and math.isnan(scene.background):
            # Nothing stands out, or the line is so much wider that it hides the background.
            _ring(scene, stations, i, (REACH - 1) * stations[i, SIZE], near[:0], 0.0, ring)
            drop = peak - _median(ring)
            if peak - floor < _FAINT * drop and not drop < _CLEAR * usual:
                radius *= 1.7
                continue
        if not peak - floor > (0 if math.isnan(usual) else _FAINT * usual):
            return
        search = radius, REACH * stations[i, SIZE], summit, peak, (peak + floor) / 2, contrast
        product, count = 1.0, 0
        for side in range(len(scene.turns)):
            way = _side(scene, stations, i, side)
            edge = _edge(scene, near, _vector(stations, i, CENTER), way, search)
            out[EDGES + side] = edge
            if 0 < edge < np.inf:
                product, count = product * edge / radius, count + 1
        change = product ** (1 / max(count, 1))
        if 1 / 1.4 < change < 1.4:
            return
        radius = max(radius * change, scene.pixel / 2)


@borrowing
def _widest(chords: np.ndarray) -> float:
    widest = 0.0
    for k in range(len(chords)):
        widest = max(widest, chords[k, HALF] + chords[k, RADIUS])
    return widest


@kernel
def read_sections(scene: Scene, stations: np.ndarray, probes: int, out: np.ndarray) -> None:
    """Fill a row of ``out``, which starts as NaN, for each station."""
    listed = np.empty(len(scene.chords), np.intp)
    near = np.empty(NEIGHBORS)
    scratch = np.empty((2, probes)), np.empty(min(len(scene.turns), 8))
    widest, last, count = _widest(scene.chords), 0, 0
    for i in range(len(stations)):
        if i == last:
            last, count = _gather(scene, stations, i, widest, listed)
        found = _find_neighbors(scene, stations, i, listed[:count], near)
        _read_section(scene, stations, i, near[: max(found, 0)], found < 0, scratch, out[i])


@kernel
def read_probes(scene: Scene, stations: np.ndarray, values: np.ndarray, nears: np.ndarray) -> None:
    """The image at the probes of each station, NaN where it is hidden; and its neighbors."""
    listed = np.empty(len(scene.chords), np.intp)
    widest, last, count = _widest(scene.chords), 0, 0
    for i in range(len(stations)):
        if i == last:
            last, count = _gather(scene, stations, i, widest, listed)
        found = _find_neighbors(scene, stations, i, listed[:count], nears[i])
        for n in range(values.shape[1] if found >= 0 else 0):
            point, _, _, is_within, _ = _probe(
                scene, stations, i, stations[i, SIZE], n, values.shape[1]
            )
            if is_within and not _cover(scene, nears[i, :found], point)[1]:
                values[i, n] = _value(scene, point)


@kernel
def draw_probes(
    scene: Scene, model: Scene, stations: np.ndarray, radii: Any, nears: Any, out: np.ndarray
) -> None:
    """What a line with a radius on each side, and its neighbors, would give `read_probes`."""
    for i in range(len(stations)):
        found = 0
        while found < nears.shape[1] and nears[i, found, RADIUS] > 0:
            found += 1
        for n in range(out.shape[2]):
            point, side, distance, _, _ = _probe(
                scene, stations, i, stations[i, SIZE], n, out.shape[2]
            )
            sigma = _sigma(model, _side(scene, stations, i, side))
            out[0, i, n] = _tube(model, distance, radii[i, side], sigma)
            out[1, i, n] = _cover(model, nears[i, :found], point)[0]


@kernel
def medians_of(values: np.ndarray, groups: np.ndarray, medians: np.ndarray) -> None:
    """For each group of rows of ``values``, in which -1 is none, the medians of the known."""
    ordered = np.empty((groups.shape[1], values.shape[1]))
    counts = np.empty(values.shape[1], np.intp)
    for i in range(len(groups)):
        # An insertion sort without branches, of all columns at once. NaN comes last, as infinity.
        counts[:] = 0
        size = 0
        for row in groups[i]:
            if row < 0:
                continue
            for k in range(values.shape[1]):
                value = values[row, k]
                ordered[size, k] = np.inf if math.isnan(value) else value
                counts[k] += not math.isnan(value)
            for place in range(size, 0, -1):
                for k in range(values.shape[1]):
                    low, high = ordered[place - 1, k], ordered[place, k]
                    ordered[place - 1, k] = low if low < high else high
                    ordered[place, k] = high if low < high else low
            size += 1
        for k in range(values.shape[1]):
            count = counts[k]
            total = ordered[(count - 1) // 2, k] + ordered[count // 2, k]
            medians[i, k] = total / 2 if count else np.nan
