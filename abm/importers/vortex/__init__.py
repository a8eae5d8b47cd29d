"""Projects of Vortex 10."""
