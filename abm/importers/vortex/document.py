"""A project's XML, which is not trusted; and a record of which of its settings have been read."""

import math
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from abm.errors import ScenarioError
from abm.importers.vortex.commas import without_commas

# These say only what Vortex shows or writes to its files, or belong to a setting that is judged by its own switch.
_HARMLESS = set(
    """Name ST nRuns AnimListFlag fullAnimList censusRuns censusFlag outHFlag outGSvars outPSvars GDinclude PSinclude
    ExcludeLastPop excludeLastPop Label CatLabel Catastrophes GlobalLocal GlobalStateVariables PopulationStateVariables
    IndividualStateVariables PopStateVariables InitState BirthState TransState DefaultVarValues ExtDef1Sex ExtDefN
    LethalEquiv PercentLethals EVcorrelation useBetaEV maxBroods maxBroodSize UseFullDistr BroodMean BroodSD BroodSize
    Brood DDP0 DDPK DDAllee DDSlope FemaleMort MaleMort EVFemaleMort EVMaleMort FemalesAge MalesAge Kyears Kchange Ktest
    KAllow StartYear EndYear Interval HarvCriteria IHarvCriteria Criteria TranslocationSurvival TranslocationRelSurvival
    TranslocationIf ISHarvest StudbookFile StudbookAppend NeutralLoci Tally1Locus TallyOtherLoci TallyAllLoci
    AlleleFreqsFile Freq2Kinships OutputGenePop OutputAlleleFreqFile mkGD mkGDist MutationRate MateTriesIS AvoidInbrF
    NumTriesFindMate InitialN Polygamy SeverityRepro SeverityMort ProjectTitle ProjectPath ProjectNotes IsSavedFormatEU
    nscenes rtGraphs quietRuns MKsubset HoldingPen TranslocateRandom dynamicISupdate
    LowerDispersalAge UpperDispersalAge FemaleDispersal MaleDispersal DispersalSurvival DisperseSaturated DisperseN
    DispRate MutationLoci ImportAlleleFreqsFile SetKin PercentMales MaxNMates""".split()  # noqa: SIM905
)


class _NoEntities(ElementTree.TreeBuilder):
    def doctype(self, *_: object) -> None:
        raise ScenarioError("it has a document type, where entities could be declared. No Vortex project has one.")


def parse_project(text: str) -> Element:
    parser = ElementTree.XMLParser(target=_NoEntities())
    try:
        root = ElementTree.fromstring(text.lstrip(), parser)
    except (ElementTree.ParseError, ValueError) as error:
        raise ScenarioError(f"this is not valid XML: {error}.") from None
    if root.tag != "VORTEXInputFile" or root.find("Scenario") is None:
        raise ScenarioError(
            f"this is XML, but no project of Vortex 10: it has <{root.tag}>, and no <Scenario> in a <VORTEXInputFile>."
        )
    return root


class Settings:
    """The settings under one element. A block that is missing reads as empty."""

    def __init__(self, element: Element | None, european: bool | None = None, read: set[Element] | None = None) -> None:
        self.element, self._read = Element("none") if element is None else element, set() if read is None else read
        self.european = european

    def block(self, path: str) -> "Settings":
        return Settings(self.element.find(path), self.european, self._read)

    def blocks(self, path: str) -> list["Settings"]:
        return [Settings(one, self.european, self._read) for one in self.element.findall(path)]

    def text(self, path: str = ".", default: str | None = None) -> str:
        """With no `default`, the setting must be there."""
        if (found := self.element.find(path)) is not None:
            self._read.add(found)
        if not (text := "" if found is None else (found.text or "").strip()) and default is None:
            raise ScenarioError(f"the setting {path} is missing or empty.")
        return text or default or ""

    def is_on(self, path: str) -> bool:
        return self.text(path, "").lower().lstrip("=") not in ("", "0", "false")

    def whole(self, path: str, default: str | None = None) -> int:
        try:
            number = float(without_commas(self.text(path, default), self.european).lstrip("="))
        except ScenarioError as error:
            raise ScenarioError(f"{path}: {error}") from None
        except ValueError:
            number = math.nan
        if not (abs(number) < 1e9 and number % 1 == 0):
            raise ScenarioError(f"the setting {path} is '{self.text(path, default)[:40]}', and must be a whole number.")
        return int(number)

    def unknown(self) -> Iterator[str]:
        """The tags that nothing has read, and that are not known to be harmless."""
        notes = {one for block in self.element.iter("Notes") for one in block.iter()}
        for one in self.element.iter():
            if (
                not len(one)
                and one not in self._read
                and one not in notes
                and one.tag not in _HARMLESS
                and ((one.text or "").strip() or one.attrib.keys() - {"scenario", "pop"})
            ):
                yield (
                    f"The tag <{one.tag[:60]}> is not known, so its value "
                    f"'{(one.text or '').strip()[:40]}' is left out."
                )
