"""Writes mesh.inp: the blank and the three tools, each one layer of axisymmetric elements. Lengths are in mm."""

import math
from pathlib import Path

BLANK_RADIUS, SHEET = 48.0, 1.0
PUNCH_RADIUS, NOSE_RADIUS = 25.0, 8.0
DIE_RADIUS, SHOULDER_RADIUS = 26.5, 7.0
HOLDER_INSIDE, OUTSIDE = 33.5, 50.0  # cup.inp turns the holder's force into a pressure with these radii
TOOL_HEIGHT, TOOL_LAYER = 25.0, 2.0

Point = tuple[float, float]


def line(start: Point, end: Point, elements: int = 1) -> list[Point]:
    """Return the corner and mid-side points of elements along a straight line."""
    shares = (step / (2 * elements) for step in range(2 * elements + 1))
    return [(start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])) for share in shares]


def bend(start: Point, centre: Point, radius: float, degrees: tuple[float, float], end: Point) -> list[Point]:
    """Return the points along a straight line, an arc of five elements and another straight line."""
    angles = (math.radians(degrees[0] + (degrees[1] - degrees[0]) * step / 10) for step in range(11))
    arc = [(centre[0] + radius * math.cos(angle), centre[1] + radius * math.sin(angle)) for angle in angles]
    return line(start, arc[0])[:-1] + arc + line(arc[-1], end)[1:]


def blank(height: float) -> list[Point]:
    """Return a line through the blank, with short elements where it will bend."""
    return line((0, height), (15, height), 3)[:-1] + line((15, height), (BLANK_RADIUS, height), 22)


def punch(depth: float) -> list[Point]:
    """Return the punch's outline, `depth` below its surface."""
    centre = (PUNCH_RADIUS - NOSE_RADIUS, SHEET + NOSE_RADIUS)
    return bend((0, SHEET + depth), centre, NOSE_RADIUS - depth, (-90, 0), (PUNCH_RADIUS - depth, TOOL_HEIGHT))


def die(depth: float) -> list[Point]:
    """Return the die's outline, `depth` below its surface."""
    centre = (DIE_RADIUS + SHOULDER_RADIUS, -SHOULDER_RADIUS)
    return bend((DIE_RADIUS + depth, -TOOL_HEIGHT), centre, SHOULDER_RADIUS - depth, (180, 90), (OUTSIDE, -depth))


def holder(depth: float) -> list[Point]:
    """Return the holder's outline. It starts a hair inside the sheet, so that contact carries it from the outset."""
    return line((HOLDER_INSIDE, SHEET - 1e-4 + depth), (OUTSIDE, SHEET - 1e-4 + depth))


def layer(name: str, first: int, lower: list[Point], upper: list[Point]) -> list[str]:
    """Return the elements between two lines, numbered from `first`. Face S1 is the lower one and S3 the upper."""
    cards = [f"*NODE, NSET={name}"]
    for station, ends in enumerate(zip(lower, upper, strict=True)):
        for level, (r, z) in enumerate(line(*ends)):
            if station % 2 == 0 or level != 1:
                cards.append(f"{first + 3 * station + level}, {r:.6f}, {z:.6f}")
    cards.append(f"*ELEMENT, TYPE=CAX8R, ELSET={name}")
    for element in range(len(lower) // 2):
        nodes = (first + 6 * element + offset for offset in (0, 6, 8, 2, 3, 7, 5, 1))
        cards.append(f"{first + element}, " + ", ".join(map(str, nodes)))
    return cards


if __name__ == "__main__":
    mesh = layer("BLANK", 1, blank(0), blank(SHEET))
    mesh += layer("PUNCH", 1001, punch(0), punch(TOOL_LAYER))
    mesh += layer("DIE", 2001, die(TOOL_LAYER), die(0))
    mesh += layer("HOLDER", 3001, holder(0), holder(10))
    mesh += ["*NSET, NSET=AXIS", "1, 2, 3", "*NSET, NSET=MIDDLE, GENERATE", f"2, {3 * len(blank(0)) - 1}, 6"]
    Path("mesh.inp").write_text("\n".join(mesh) + "\n")
