"""The ground that animals live on: habitat, zones and layers on one grid of square cells."""

from abm.landscape.build import build_landscape as build_landscape
from abm.landscape.landscape import Landscape as Landscape
from abm.landscape.neighbours import disc as disc
from abm.landscape.neighbours import disc_sums as disc_sums
from abm.landscape.spec import BUILT_IN_LAYERS as BUILT_IN_LAYERS
from abm.landscape.spec import LandscapeSpec as LandscapeSpec
