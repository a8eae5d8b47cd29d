"""Population viability analysis: `simulate`, the risk of extinction, and its charts and report."""
