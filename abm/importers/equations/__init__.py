"""Rate equations, yearly maps and reactions: as people type them, and from XPPAUT and SBML files."""
