"""Small scenarios for the tests of the Mesa model and its view."""

import abm

HARES = """
format = 1
name = "Hares"
years = 4

[parameters]
deaths = 0.5
founders = 200

[species.hare]
initial = "founders"

[[rules]]
kind = "death"
name = "illness"
species = "hare"
rate = "deaths"
"""
MAP = """
[landscape]
area_km2 = 100
"""
BIRTHS = """
[[rules]]
kind = "birth"
species = "hare"
rate = 0.5
"""
DISPERSAL = """
[[rules]]
kind = "dispersal"
species = "hare"
rate = 3
distance_km = 2
"""
RANGES = """
[[rules]]
kind = "home_range"
species = "hare"
home_range_km2 = 4
search_rate = 2
search_km = 2
"""


def write(folder, *parts):
    path = folder / "hares.toml"
    path.write_text("".join(parts), encoding="utf-8")
    return path


def load(folder, *parts, **values):
    """The hares, with more tables and other values."""
    return abm.load(write(folder, HARES, *parts)).with_parameters(**values)


def finish(park):
    while park.running:
        park.step()
    return park
