"""The ways in which a mean field can differ from the animals that it stands for."""

from enum import StrEnum


class Approximation(StrEnum):
    """Code decides by the member. Its value is the sentence that a reader is shown, and can be reworded freely."""

    MATES_FOUND = "Every breeder finds a mate."
    WELL_MIXED = "Each zone is well mixed: an animal's neighbours are a fair sample of it."
    MEAN_LAYERS = "Animals are spread in proportion to habitat quality, and map layers are averaged over them."
    EVEN_STEPS = "Steps to other zones, or off a home range, come at the rate of evenly spread animals."
    BARRIERS_BETWEEN_ZONES = "Barriers hinder only the steps between zones."
    PACKED_RANGES = "A claim succeeds with the share of ground that is free: gaps between home ranges are ignored."
    MEAN_YEARS = "Yearly variation and catastrophes are replaced by their means."
    DISC_INSIDE = "A catastrophe's disc is taken to lie wholly inside the park."
    STEADY_AGES = "Rates that depend on age are averaged over the ages of a steady, uncrowded population."
    STEADY_AGEING = (
        "A stage of fixed length, or the years up to the greatest age, are left at the steady rate that lets "
        "as many through."
    )
    STEADY_RESTS = "The share of females that rest after a litter is taken at its steady value for the present rates."
    ORPHANS = "The young that will die as orphans are taken off at birth, unless a dated rule kills their mother."
    NAMED_AS_AT_START = "Named animals are taken from the stage and zone in which they start."
    NO_INBREEDING = "Inbreeding is left out."
    STEADY_STATES = (
        "A state that lasts for a set time is left at a steady rate, which gives about as many animals in it."
    )
    FOUNDERS_TRAITS = (
        "Animals' own variables stay spread as `initial` spreads them. Selection, inheritance and the rules that set "
        "them are left out."
    )
    EXACT_SURVEYS = "A survey's estimate is always up to date, and has no error but that of the animals not seen."
    SHARED_DESTINATIONS = "Animals sent to the best zone are shared among the zones in proportion to the room in each."
    NO_YEARLY_LIMIT = "No rule is held back by the yearly limit on costs."
    MEAN_VARIABLES = "A variable that jumps, when a rule sets it or it is drawn at random, is replaced by its mean."
