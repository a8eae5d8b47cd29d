"""A comparison in words."""

from typing import Any

from experiments.comparison.ranking import Ranking
from experiments.comparison.result import Comparison
from experiments.output.formatting import listed, number
from experiments.viability.experiment_report import TITLES
from experiments.viability.measures import CHANCES, DIVERSITY, LASTING
from experiments.viability.sentences import UNEVEN, animals, by_when, chance, moves

_SLIGHT = 0.05
_NOUNS = {
    "minimum_number": "the expected minimum number of animals",
    "final_number": "the mean final number of animals",
    LASTING: "the mean years that the population lasts",
}


def title(measure: str) -> str:
    return TITLES.get(measure) or " in ".join(filter(None, ["Gene diversity", measure.partition(".")[2]]))


def _signed(value: float) -> str:
    if value == 0:
        return "0"
    return "-" if value != value else f"{value:+,.0f}" if abs(value) >= 100 else f"{value:+.3g}"


def change(row: Any) -> str:
    scale, unit = (100, " points") if row.measure in CHANCES else (1, "")
    value, low, high = (_signed(scale * x) for x in (row.difference, row.difference_low, row.difference_high))
    return f"{value}{unit} ({low} to {high})"


def level(row: Any) -> str:
    if row.measure.startswith(DIVERSITY):
        return f"{row.value:.3f}"
    return chance(row.value, row.low, row.high) if row.measure in CHANCES else animals(row.value)


def rows_of(result: Comparison, measure: str) -> dict[str, Any]:
    return {row.option: row for row in result.table().itertuples() if row.measure == measure}


def _quoted(names: list[str]) -> str:
    return listed([f"'{name}'" for name in names])


def verdict(result: Comparison, ranking: Ranking) -> list[str]:
    """Which option is best, by how much and how surely; or that the runs cannot tell."""
    key, (leader, rival) = (
        ranking.measure,
        (rows_of(result, ranking.measure)[x] for x in (ranking.leader, ranking.rival)),
    )
    when, runs = by_when(result.scenario, result.scenario.years), result._job.replicates
    risk = f"the risk of extinction{f' of {result._species}' * (len(result.scenario.species) > 1)} {when}"
    scale, unit = (100, " percentage points") if key == "extinction" else (1, "")
    sign = -scale if key == "extinction" else scale
    value, low, high = (number(sign * x, 2 if abs(sign * x) < 10 else 3) for x in ranking.lead)
    low, high = (high, low) if sign < 0 else (low, high)
    slight = "slight " * bool(ranking.best and abs(ranking.lead.value) < _SLIGHT * max(leader.value, rival.value))
    lead = f"a {slight}lead of {value}{unit} (95% interval {low} to {high})"
    figures = (
        chance(row.value, row.low, row.high).partition(" (")[0] if key in CHANCES else level(row)
        for row in (leader, rival)
    )
    beside = "{} against {}".format(*figures)
    noun, unclear = (
        _NOUNS.get(key, risk),
        f"These {runs:,} runs cannot tell {_quoted([leader.option, *ranking.tied])} apart",
    )
    if ranking.best:
        lines = [f"'{leader.option}' is best: {noun} is {beside} for the next best, '{rival.option}', {lead}."]
    elif ranking.runs_needed:
        lines = [f"{unclear}: {noun} is {beside}{' for the first two' * (len(ranking.tied) > 1)}, {lead}."]
        lines.append(f"If the gap is as it looks, about {ranking.runs_needed:,} runs of each would show it.")
    else:
        lines = [f"{unclear}: {noun} is {beside}.", "With no gap in sight, there is no saying how many runs would."]
    if key != "extinction":
        which = "every option" if len(ranking.among) == len(result._ensembles) else _quoted(ranking.among)
        lines.append(
            f"They are ranked by that because {risk} is near {'100%' if key == LASTING else '0'} under {which}."
        )
    if ranking.best and result._share is not None:
        share = min(max(5 * round(20 * result._share), 5), 95)
        often = "nearly all" if result._share > 0.975 else f"about {share}%"
        lines.append(f"It is best in {often} of the draws of the uncertain parameters.")
    return lines


def findings(result: Comparison) -> list[str]:
    """Each option beside the baseline."""
    risks, sizes = rows_of(result, "extinction"), rows_of(result, "final_number")
    base = risks.pop(result._baseline)
    lines = [
        f"{result._species}: under '{base.option}', the risk of extinction "
        f"{by_when(result.scenario, result.scenario.years)} is {level(base)}."
    ]
    for row in sorted(risks.values(), key=lambda row: row.difference):
        verb = (
            "lowers it"
            if row.difference_high < 0
            else "raises it"
            if row.difference_low > 0
            else "makes no clear change to it"
        )
        effect = f"it is {level(row)}" if result._rare else change(row)
        lines.append(f"'{row.option}' {verb}: {effect}. The mean final number changes by {change(sizes[row.option])}.")
    for name, ensemble in result._ensembles.items():
        if moved := ensemble._moved(result._species):
            lines.append(f"'{name}' moves {moves(moved)}.")
    risks = {name: ensemble._risk(result._species) for name, ensemble in result._ensembles.items()}
    if uneven := [f"'{name}'" for name, risk in risks.items() if risk.rare and risk.rare.p and not risk.rare.high]:
        lines.append(f"A caution on {', '.join(uneven)}. {UNEVEN}")
    split = " and, for small risks, from splitting" * result._rare
    return [*lines, f"Brackets hold 95% intervals, from {result._job.replicates:,} paired runs{split}."]
