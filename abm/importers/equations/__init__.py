"""Rate equations and yearly maps, as people type them."""
