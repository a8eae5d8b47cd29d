"""The `survey` rule: an estimate of each zone's animals, with error, that other rules can act on."""

from dataclasses import replace
from typing import Literal

from abm.channels.channel import Channel, Observe
from abm.channels.plan import ParkVariable, Surveyed
from abm.formulas.expressions import ONE, ZERO, Count, Draw, Variable, call
from abm.inputs.value_types import Formula
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context, Scope


class Survey(AnimalRule, TimedRule):
    """Each of the rule's zones is counted. In formulas, its `name` is the zone's latest estimate, plus the animals
    that people have moved in since, less those moved out. Until the first survey it is the starting number. A yearly
    survey comes before the other yearly rules, and its `cost` is for each zone."""

    kind: Literal["survey"]
    cv: Formula = 0.0
    """The standard deviation of the estimate, as a share of its mean. The error is lognormal, and has no bias."""
    detection: Formula = 1.0
    """Each animal's chance of being seen. The estimate is the number seen, and so falls short, unless `corrected`."""
    corrected: bool = False
    """Whether the number seen is divided by `detection`."""
    rate: Formula | None = None
    """The chance that a zone is surveyed on a date, or on the continuous clock its surveys a year. Default: 1."""

    def channels(self, context: Context) -> list[Channel]:
        if self.is_continuous and self.rate is None:
            raise context.error("at", 'say when the surveys are made: give dates in `at`, or clock = "yearly".')
        for key in ("from_age", "below_age"):
            if getattr(self, key) is not None:
                raise context.error(key, "a survey chooses its animals by stage, sex, state, status and zone alone.")
        return [self._in_zone(replace(context, zone=zone)) for zone in context.zones_of(self.who(context))]

    def declare(self, context: Context) -> None:
        """Give every zone an estimate, before any formula reads one. Surveys of one name share theirs."""
        plan, everywhere = context.plan, self.model_copy(update={"zone": None}).who(context)
        for zone in plan.zone_km2:
            group, estimate = plan.compartments.where(everywhere, zone=zone), Variable(self.label, zone)
            if plan.estimates.setdefault(estimate, Surveyed(group, ONE)).group != group:
                raise context.error("name", f"another survey called '{self.label}' counts other animals. Rename one.")
            plan.variables[estimate] = ParkVariable(Count(group) if group else ZERO, None)

    def _in_zone(self, context: Context) -> Channel:
        assert context.zone is not None
        estimate = Variable(self.label, context.zone)
        group = context.plan.estimates[estimate].group
        cv = context.formula("cv", self.cv, Scope.PARK)
        detection = context.formula("detection", self.detection, Scope.PARK, "chance")
        context.warn("cv", "is over 2. If that is a percentage, write 15% as 0.15.", cv - 2)
        if self.corrected:
            context.refuse("detection", "a count cannot be corrected for a chance of 0.", call("at_most", detection, 0))
        else:
            context.plan.estimates[estimate] = Surveyed(group, detection)
        variance = call("log", 1 + call("square", cv))
        error = call("exp", call("sqrt", variance) * Draw("normal", f"{context.path} {context.zone}") - variance / 2)
        observe = Observe(estimate, Count(group), detection, error / detection if self.corrected else error)
        rate = context.formula("rate", 1.0 if self.rate is None else self.rate, Scope.PARK, self.rate_domain)
        timing = {"opens": self.clock == "yearly", "zone": context.zone}
        return self.channel(context, (), rate, observe, each=False, management=True, **timing)
