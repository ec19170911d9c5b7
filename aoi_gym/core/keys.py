"""The keys that every scenario has."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from aoi_gym.core.fields import Numeric, Part


class CommonKeys(Part):
    """Each kind of system adds keys of its own, and `Scenario` joins them all."""

    version: Annotated[int, Field(ge=1), Numeric] = Field(1, description="The format of this file.")
    name: str | None = Field(None, description="Shown in tables and figures.")
    description: str | None = Field(None, description="What the scenario is good for.")
    if TYPE_CHECKING:  # `Scenario` declares it, to be read after all the keys that it depends on
        devices: tuple[Any, ...]

    @property
    def num_devices(self) -> int:
        return sum(group.count for group in self.devices)

    @property
    def group_names(self) -> list[str]:
        return [group.name or f"group {index}" for index, group in enumerate(self.devices)]

    @property
    def may_change(self) -> bool:
        """Whether it rests on a Python function, whose values may differ from call to call."""
        return False

    @property
    def function_digest(self) -> str | None:
        """Of such functions' values, where they can be probed. It tells two of one name apart."""
        return None
