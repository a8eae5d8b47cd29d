"""Which uncertain parameters matter most: `sensitivity`."""
