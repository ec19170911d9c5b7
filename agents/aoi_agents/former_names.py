"""Lets programs import the modules of `running` and `training` by their shorter, former names."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGES = {
    "running": ("agent", "features", "fit", "lookup", "records", "storage"),
    "training": ("auction", "flat", "learner", "networks", "shared"),
}
_HOMES = {
    f"aoi_agents.{module}": f"aoi_agents.{package}.{module}"
    for package, modules in _PACKAGES.items()
    for module in modules
}


class FormerNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_HOMES[module.__name__])
