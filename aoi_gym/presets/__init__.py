"""The scenario files that ship with the package."""

from pathlib import Path

_FOLDER = Path(__file__).parent


def preset_names() -> list[str]:
    """The presets, with the paper's own first."""
    names = (path.stem for path in _FOLDER.glob("*.toml"))
    return sorted(names, key=lambda name: (not name.startswith("paper"), name))


def preset_path(name: str) -> Path:
    return _FOLDER / f"{name}.toml"
