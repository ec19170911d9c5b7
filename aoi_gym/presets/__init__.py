"""The scenario files that ship with the package."""

from pathlib import Path

_FOLDER = Path(__file__).parent


def preset_names(models: bool = False) -> list[str]:
    """The presets of built-in devices, with the paper's own first, or those of device `models`.

    They are apart because most policies apply to only one of the two kinds.
    """
    folder = _FOLDER / "models" if models else _FOLDER
    return sorted((path.stem for path in folder.glob("*.toml")), key=_paper_first)


def all_preset_names() -> list[str]:
    return preset_names() + preset_names(models=True)


def _paper_first(name: str) -> tuple[bool, str]:
    return not name.startswith("paper"), name


def preset_path(name: str) -> Path:
    return next(_FOLDER.rglob(f"{name}.toml"))
