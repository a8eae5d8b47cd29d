"""Which yearly and dated terms can act on counted animals in a few draws, with the same outcome as one by one."""

from abm.channels.channel import Arrive, Become, Die, Effect, GiveBirth, Kill, Observe, Relocate, Remove, formulas
from abm.channels.transitions import destination
from abm.formulas.expressions import ONE, ZERO, Group, reads
from abm.replicate.process import Candidates, Process, Term, Total, young_effects


def acts_in_bulk(process: Process, term: Term, tracked: frozenset[str]) -> bool:
    """`tracked` names the species that have individual animals."""
    if term.channel.clock == "continuous" or reads(term.possible, Total) or term.sets:
        return False
    if term.channel.cost != ZERO or term.channel.destinations:
        return False
    if any(isinstance(one, Observe) or (isinstance(one, GiveBirth) and one.inherited) for one in term.effects):
        return False
    if term.subjects:
        alike = len({one.rate for one in term.subjects}) == 1 and not reads(term.subjects[0].rate, Total)
        return alike and all(_leaves(process, one) and acts_in_bulk(process, one, tracked) for one in term.subjects)
    touched = [term.compartment] * (term.compartment >= 0) + [i for one in term.effects for i in _others(one)]
    if any(process.compartments[index].species in tracked for index in touched):
        return False
    # An animal's young are drawn before any count changes. Its other effects would see those of the animals before it.
    later = term.effects[young_effects(term) * term.channel.each :]
    shares = [share for one in later if isinstance(one, Arrive) for share in one.shares]
    if any(reads(formula, Total) for formula in (*shares, *(x for one in later for x in formulas(one).values()))):
        return False
    splits = any(isinstance(one, Become | Relocate) and one.chance != ONE for one in term.effects[:-1])
    hunts = [one for one in term.effects if isinstance(one, Kill | Remove)]
    is_simple = all(len(term.effects) == 1 and term.compartment not in _others(one) for one in hunts)
    return is_simple and not splits


def _others(effect: Effect) -> Group:
    """The compartments that an effect adds to or takes from, apart from those of its subject's own species."""
    if isinstance(effect, Kill) and isinstance(effect.victims, Candidates):
        return effect.victims.group
    return effect.options if isinstance(effect, Arrive) else effect.group if isinstance(effect, Remove) else ()


def _leaves(process: Process, subject: Term) -> bool:
    """Whether a subject of a park-wide term ends up outside the group that subjects are drawn from, and brings no
    others into it."""
    *before, last = subject.effects
    if last.chance != ONE or not all(isinstance(one, Die) for one in before):
        return False
    if isinstance(last, Become | Relocate):
        return destination(process.plan, subject.compartment, last) not in subject.channel.who
    return isinstance(last, Die)
