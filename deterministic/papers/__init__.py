"""The published models, one file a paper, in the papers' own letters."""

from deterministic import checks
from deterministic.papers import calf_predation, food_web, stage_class, territory, translocation
from deterministic.system import System

MODELS: dict[str, System] = {
    system.name: system
    for system in (
        territory.TERRITORY,
        translocation.TRANSLOCATION,
        food_web.FOOD_WEB,
        calf_predation.CALF_PREDATION,
        stage_class.STAGE_CLASS,
        stage_class.FIXED_STAGES,
        calf_predation.LOTKA_VOLTERRA,
    )
}

_ROTHLEY = (
    "Kristina Rothley, Duncan Knowler and Mahesh Poudyal, Population model for the greater one-horned rhinoceros "
    "(Rhinoceros unicornis) in Royal Chitwan National Park, Nepal"
)
_SAIKIA = (
    "Munmi Saikia, An approach to construct Mathematical model through system of ordinary differential equation, "
    "Online Seminar of Assamese Mathematicians"
)
CITATIONS = {
    "territory": "Eric Harjanto, On a territorial competition between Rhinoceros sondaicus and Bos javanicus at Ujung "
    "Kulon National Park",
    "translocation": "Zahra Zahira and Dipo Aldila, A mathematical model of white rhino translocation strategy, AIP "
    "Conference Proceedings 2498, 020015 (2022), doi:10.1063/5.0082711",
    "food-web": "Saureesh Das and Rashmi Bhardwaj, Dynamical modelling of Kaziranga wildlife ecology",
    "calf-predation": _SAIKIA,
    "stage-class": _ROTHLEY,
    "stage-class-fixed": _ROTHLEY,
    "lotka-volterra": f"Lotka and Volterra's model, as given by {_SAIKIA}",
}


def model(name: str) -> System:
    """A paper's equations with its published values."""
    return MODELS[checks.known(name, MODELS, "model")]
