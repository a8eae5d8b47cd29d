"""Studbooks as people keep them. A column is known by its heading or by its entries, and none is ignored in silence."""

from abm.inputs.studbooks.pedigree import Entry as Entry
from abm.inputs.studbooks.studbook import Studbook as Studbook
from abm.inputs.studbooks.studbook import read_studbook as read_studbook
