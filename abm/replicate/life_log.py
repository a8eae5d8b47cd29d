"""The log of a run whose animals are followed one by one: a table of real numbers, with a row for each thing that
happens to an animal. Both engines write these columns, and then the animal's variables in the plan's order."""

RUN, TIME, CENSUSES, WHAT, ANIMAL, COMPARTMENT, ENTRY, BORN, DAM, SIRE, NAMED, X_KM, Y_KM, FIRST_TRAIT = range(14)
"""`CENSUSES` is the number taken so far. `ENTRY` is a line of the ledger, and `NAMED` a place among the plan's named
animals. `ANIMAL`, `DAM` and `SIRE` count from 0 in each run. Whatever is not known is -1."""

APPEARS, CHANGES, LEAVES, DIES_AT_BIRTH, REMAINS = range(5)
"""`WHAT` happened. An animal `REMAINS` at the end of the run."""

MOST_ROWS = 5_000_000
