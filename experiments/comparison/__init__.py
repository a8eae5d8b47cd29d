"""Management options side by side: `compare`."""
