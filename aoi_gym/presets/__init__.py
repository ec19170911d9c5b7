"""The scenario files that ship with the package."""

from pathlib import Path

_FOLDER = Path(__file__).parent


def preset_names(models: bool | None = None) -> list[str]:
    """The presets, with the paper's own first and those of device models last.

    `models=True` gives only those of device models, and `False` only those of built-in devices.
    """
    folders = {False: _FOLDER, True: _FOLDER / "models"}
    return [
        name
        for are_models, folder in folders.items()
        if models in (None, are_models)
        for name in sorted((path.stem for path in folder.glob("*.toml")), key=_paper_first)
    ]


def _paper_first(name: str) -> tuple[bool, str]:
    return not name.startswith("paper"), name


def preset_path(name: str) -> Path:
    return next(_FOLDER.rglob(f"{name}.toml"))
