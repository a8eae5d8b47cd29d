from .correction import Correction as Correction
from .correction import Corrector as Corrector
from .correction import NoCorrection as NoCorrection
from .symbolic import Translator as Translator
from .symbolic import as_function as as_function
