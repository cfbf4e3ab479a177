"""Pairing edges, following the pairs, and sharing the image out among them. All is in pixels."""

import math

import numpy as np

from ...core.jit import borrowing, inline, kernel

STEP = 2.0
"""From one station of a track to the next."""
Y, X, ANGLE, RADIUS, STRENGTH = range(5)
"""A station: its center, the direction across it, half its width, and its weaker edge or 0."""
_FACING = math.cos(math.radians(20))
"""An edge belongs to a band if its direction is this close to the band's."""
_SHARP = 0.9
"""A pixel to its sides, an edge has at most this share of its slope. Mere shading has more."""
_FADED = 0.12
"""An edge is lost below this share of its usual strength."""
_FLARE = 0.12
"""The most by which the radius changes in a step. Two fibers that part make a steeper wedge."""
_BLIND = 3.0
"""In widths, the farthest that a band is followed unseen."""
_STEADY = 3
"""A track ends where both of its edges were last seen so many times in a row."""
_SECTORS = 32


@borrowing
def _gradient_at(field: np.ndarray, y: float, x: float) -> tuple[float, float]:
    if not (0 <= y < field.shape[0] - 1 and 0 <= x < field.shape[1] - 1):
        return 0.0, 0.0
    i, j = int(y), int(x)
    down, right = y - i, x - j
    gy = gx = 0.0
    for row, share in ((np.uintp(i), 1 - down), (np.uintp(i + 1), down)):
        a, b = np.uintp(j), np.uintp(j + 1)
        gy += share * (field[row, a, 0] * (1 - right) + field[row, b, 0] * right)
        gx += share * (field[row, a, 1] * (1 - right) + field[row, b, 1] * right)
    return gy, gx


@inline
def _vertex(before: float, peak: float, after: float) -> float:
    return (before - after) / (2 * min(before - 2 * peak + after, -1e-30))


@borrowing
def _rise(field: np.ndarray, y: float, x: float, ny: float, nx: float) -> float:
    gy, gx = _gradient_at(field, y, x)
    return gy * ny + gx * nx


@kernel
def pair_edges(field: np.ndarray, floor: float, widths: tuple[int, int], seeds: np.ndarray) -> int:
    """Stations between a rising edge and the falling ones that face it, up to one as strong."""
    count = 0
    for i in range(1, field.shape[0] - 1):
        for j in range(1 + i % 2, field.shape[1] - 1, 2):
            gy, gx = field[i, j, 0], field[i, j, 1]
            if gy < 0 or gy * gy + gx * gx <= floor * floor:  # The other edge has its turn.
                continue
            own = math.sqrt(gy * gy + gx * gx)
            ny, nx = gy / own, gx / own
            behind = _rise(field, i - ny, j - nx, ny, nx)
            ahead = _rise(field, i + ny, j + nx, ny, nx)
            if max(behind, ahead) > own:
                continue
            start = _vertex(behind, own, ahead)
            best, before, fall = floor, -own, -ahead
            for k in range(1, widths[1] + 1):
                after = -_rise(field, i + (k + 1) * ny, j + (k + 1) * nx, ny, nx)
                if fall > best and fall >= max(before, after):
                    gy, gx = _gradient_at(field, i + k * ny, j + k * nx)
                    if fall * fall > _FACING**2 * (gy * gy + gx * gx):
                        best = fall
                        stop = k + _vertex(before, fall, after)
                        if k >= widths[0] and count < len(seeds):
                            seeds[count, Y] = i + (start + stop) / 2 * ny
                            seeds[count, X] = j + (start + stop) / 2 * nx
                            seeds[count, ANGLE] = math.atan2(ny - gy / fall, nx - gx / fall)
                            seeds[count, RADIUS] = (stop - start) / 2
                            seeds[count, STRENGTH] = min(own, fall)
                            count += 1
                if best > own:
                    break
                before, fall = fall, after
    return count


@borrowing
def _edge(
    field: np.ndarray, y: float, x: float, ny: float, nx: float, floor: float, falls: np.ndarray
) -> tuple[float, float, float]:
    """The edge that falls along a direction near a point: strength or 0, offset and tilt."""
    for k in range(5):
        falls[0, k] = falls[1, k] = 0.0
        for along in (-STEP / 2, STEP / 2):
            gy, gx = _gradient_at(
                field, y + (k - 2) * ny + along * nx, x + (k - 2) * nx - along * ny
            )
            falls[0, k] -= (gy * ny + gx * nx) / 2
            falls[1, k] -= (gy * nx - gx * ny) / 2
    for sign in (1.0, -1.0):
        for k in (2, 1, 3):
            before, fall, after = sign * falls[0, k - 1], sign * falls[0, k], sign * falls[0, k + 1]
            if fall > floor and fall >= max(before, after) and before + after < _SHARP * 2 * fall:
                tilt = falls[1, k] / falls[0, k]
                if _FACING**2 * (1 + tilt * tilt) < 1:
                    return sign * fall, k - 2 + _vertex(before, fall, after), tilt
    return 0.0, 0.0, 0.0


@borrowing
def _follow(
    field: np.ndarray, floor: float, seed: np.ndarray, way: int, falls: np.ndarray, out: np.ndarray
) -> int:
    """Stations to one side of a seed. One edge alone steers, and with none the band coasts."""
    y, x, angle, radius = seed[Y], seed[X], seed[ANGLE], seed[RADIUS]
    usual = seed[STRENGTH]
    bend = blind = 0.0
    seen = in_row = kept = 0
    for count in range(len(out)):
        angle += bend
        ny, nx = math.sin(angle), math.cos(angle)
        y, x = y + way * STEP * nx, x - way * STEP * ny
        if not (0 <= y <= field.shape[0] - 1 and 0 <= x <= field.shape[1] - 1):
            break
        least = max(floor, _FADED * usual)
        a, out_a, tilt_a = _edge(field, y + radius * ny, x + radius * nx, ny, nx, least, falls)
        b, out_b, tilt_b = _edge(field, y - radius * ny, x - radius * nx, -ny, -nx, least, falls)
        if a * b != 0 and abs(out_a + out_b) > 1 + 0.05 * radius:  # One is another's.
            a, b = (a, 0.0) if abs(out_a) < abs(out_b) else (0.0, b)
        if a * b != 0 and max(a, b) > 0:  # A side in the shade may be darker than what is below.
            shift, tilt = (out_a - out_b) / 2, (tilt_a + tilt_b) / 2
            radius += max(-_FLARE, min(_FLARE, 0.15 * (out_a + out_b)))
            usual += 0.1 * (min(abs(a), abs(b)) - usual)
            seen, in_row = seen + 1, in_row + 1
            blind = 0.0 if in_row >= _STEADY else blind
            kept = count + 1 if in_row >= _STEADY else kept
        else:
            a, b = max(a, 0.0), max(b, 0.0)
            shift = (out_a * (a > 0) - out_b * (b > 0)) / 2
            tilt = (tilt_a * (a > 0) + tilt_b * (b > 0)) / 2
            blind += STEP / 5 if a + b > 0 else STEP
            in_row = 0
            if blind > min(_BLIND * max(2 * radius, 8.0), STEP * (1 + seen)):
                break
        turn = 0.12 * tilt - 0.08 * way * shift
        y, x = y + 0.5 * shift * ny, x + 0.5 * shift * nx
        angle += turn
        bend = 0.97 * bend + 0.06 * turn
        out[count, Y], out[count, X], out[count, ANGLE] = y, x, angle
        out[count, RADIUS], out[count, STRENGTH] = radius, min(a, b)
        if count > 8 and math.hypot(y - seed[Y], x - seed[X]) < STEP:  # A ring.
            break
    return kept


@kernel
def follow_pairs(
    field: np.ndarray,
    floor: float,
    seeds: np.ndarray,
    fewest: int,
    stations: np.ndarray,
    stops: np.ndarray,
) -> int:
    """A track from each seed that none before has passed with its width. Gives their number."""
    passed = np.zeros(field.shape[:2], np.float32)
    falls = np.empty((2, 5))
    half = np.empty((field.shape[0] + field.shape[1], 5))
    tracks = count = 0
    for number in range(len(seeds)):
        seed = seeds[number]
        known = passed[int(seed[Y] + 0.5), int(seed[X] + 0.5)]
        if abs(known - seed[RADIUS]) < 0.5 + 0.1 * known and known > 0:
            continue
        if count + 2 * len(half) >= len(stations):
            break
        first = count
        for way in (-1, 1):  # One call, so that it is compiled once.
            found = _follow(field, floor, seed, way, falls, half)
            for k in range(found):
                for column in range(5):
                    stations[count + k, column] = half[k if way > 0 else found - 1 - k, column]
            count += found
            if way < 0:
                for column in range(5):
                    stations[count, column] = seed[column]
                count += 1
        seen = 0
        for station in stations[first:count]:
            i, j = int(station[Y] + 0.5), int(station[X] + 0.5)
            if station[STRENGTH] != 0:
                seen += 1
                for y in range(max(i - 1, 0), min(i + 2, field.shape[0])):
                    for x in range(max(j - 1, 0), min(j + 2, field.shape[1])):
                        passed[y, x] = station[RADIUS]
        if seen >= fewest:
            stops[tracks] = count
            tracks += 1
        else:
            count = first
    return tracks


@inline
def _sector(angle: float) -> int:
    return math.floor(angle / math.pi * _SECTORS) % _SECTORS


@borrowing
def _pixel(claims: np.ndarray, station: np.ndarray, across: float, along: float) -> tuple[int, int]:
    ny, nx = math.sin(station[ANGLE]), math.cos(station[ANGLE])
    i = int(station[Y] + across * ny + along * nx + 0.5)
    j = int(station[X] + across * nx - along * ny + 0.5)
    return min(max(i, 0), claims.shape[0] - 1), min(max(j, 0), claims.shape[1] - 1)


@kernel
def are_free(claims: np.ndarray, track: np.ndarray, free: np.ndarray) -> None:
    """Whether a station has both of its flanks, and most of its middle, to itself."""
    for k, station in enumerate(track):
        taken = 0
        for place in (-0.75, -0.4, 0.0, 0.4, 0.75):
            i, j = _pixel(claims, station, place * station[RADIUS], 0.0)
            taken += (claims[i, j] >> _sector(station[ANGLE]) & 1) * (1 + (abs(place) > 0.5))
        free[k] = taken < 2


@kernel
def claim(claims: np.ndarray, track: np.ndarray, step: float) -> None:
    """Set, in the pixels of a band, a bit for each direction that is near its own."""
    for station in track:
        bits = 0
        for turn in range(-2, 3):
            bits |= 1 << (_sector(station[ANGLE]) + turn) % _SECTORS
        for along in range(math.ceil(step / 0.7)):
            for across in range(math.ceil(2 * station[RADIUS] / 0.7)):
                i, j = _pixel(
                    claims, station, 0.7 * across - station[RADIUS], 0.7 * along - step / 2
                )
                claims[i, j] |= bits
