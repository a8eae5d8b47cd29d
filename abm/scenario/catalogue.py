"""The scenarios that come with the package."""

from pathlib import Path

FOLDER = Path(__file__).parent.parent / "bundled"


def bundled() -> dict[str, Path]:
    """Each bundled scenario's file, by name: the parks, then the papers' counterparts."""
    return {
        path.stem: path for family in ("parks", "counterparts") for path in sorted((FOLDER / family).glob("*.toml"))
    }
