"""Plain meanings for the technical terms that a report uses."""

import re

CHANGES = {
    "hopf": "cycles begin or end",
    "fold": "a steady state appears or vanishes, so that numbers can jump",
    "transcritical": "a population, or an infection in it, becomes able, or unable, to persist",
    "flip": "a cycle of two years begins or ends",
    "neimark-sacker": "cycles begin or end",
    "period-doubling": "a cycle's period doubles or halves",
    "cycle-fold": "a cycle appears or vanishes, so that numbers can jump",
    "cycle-transcritical": "one cycle gives way to another, as when a species can invade it",
    "torus": "a cycle gains or loses a second, slower rhythm",
    "border collision": "a steady state or a cycle meets a threshold",
}
"""What each kind of bifurcation means for the animals."""
_TERMS = {
    "95% interval": "The range that the true value is likely to lie in, given the model. More runs make it narrower.",
    "Attractor": "What numbers approach in the long run: a steady state, a cycle or chaos.",
    "Chaos": "Swings that never repeat, and in which two nearly equal starts soon part.",
    "Lyapunov exponent": "The yearly rate at which two nearly equal starts part. It is above 0 in chaos.",
    "Bifurcation": "A value of a parameter at which the long-run behaviour of the equations changes in kind.",
    "det-r": "The yearly growth rate that the birth and death rates imply, with no crowding, chance or management.",
    "Effective size": "The size of an ideal population that would lose gene diversity as fast.",
    "Eigenvalue": "The rate at which a small disturbance of a steady state grows or fades.",
    "Elasticity": "The share by which lambda changes for each share of change in one entry of the matrix.",
    "Reproductive value": "What one animal of a stage adds to the future population, relative to a newborn.",
    "Equilibri": "A steady state. It is stable if numbers return to it after a small disturbance.",
    "Expected minimum": "The lowest number that a run reaches, averaged over the runs.",
    "Fold": f"A bifurcation at which {CHANGES['fold']}.",
    "Gene diversity": "The chance that two copies of a gene, picked at random, come from different founder copies.",
    "Hazard": "A rate of events. A hazard of death of 0.1 a year gives a chance of 9.5% in one year.",
    "Hopf": f"A bifurcation at which {CHANGES['hopf']}.",
    "Lethal equivalent": "A measure of inbreeding depression: the more there are, the fewer inbred young survive.",
    "Mean field": "Equations for the average numbers, as if animals were a well-mixed fluid and nothing were random.",
    "Own growth": "A zone's yearly growth from births and deaths alone, without the animals that came or went.",
    "Phase portrait": "A plot of one population against another, with the paths that they follow.",
    "Posterior": "What is known of a parameter once the censuses are taken into account.",
    "Prior": "What was assumed of a parameter before the censuses were used.",
    "Quasi-extinction": "Falling below a stated number of animals at any count.",
    "Saddle": "A steady state that attracts from some directions and repels in others, and so is unstable.",
    "Sobol": "A parameter's Sobol index is the share of the variance in a result that it accounts for.",
    "Splitting": "A way to estimate a small risk, by copying the runs that come nearest to extinction.",
    "stoch-r": "The mean yearly growth rate in the runs, with crowding, chance and management.",
    "Transcritical": f"A bifurcation at which {CHANGES['transcritical']}.",
}


def kind_name(kind: str) -> str:
    return kind.replace("hopf", "Hopf").replace("neimark-sacker", "Neimark-Sacker")


def change_at(kind: str) -> str:
    """A kind of bifurcation in plain words, with its name."""
    return f"{CHANGES.get(kind, 'the behaviour changes')} ({kind_name(kind)} bifurcation)"


def terms_in(text: str) -> dict[str, str]:
    return {
        term.replace("Equilibri", "Equilibrium"): meaning
        for term, meaning in _TERMS.items()
        if re.search(rf"\b{term.replace(' ', '[ -]')}(s|a|um)?\b", text, re.IGNORECASE)
    }
