"""What a node says of itself."""

from pydantic import BaseModel, Field


class NodeProfile(BaseModel):
    """A node as the others see it."""

    name: str
    term: str = Field(description="New each time that the node joins. What it ran in an earlier term is not its own.")
    version: str
    cores: int = Field(description="How many it runs zones on.")
    draining: bool = Field(False, description="It gives its zones away, and takes no zones or runs.")
    vehicles: int = Field(0, description="Connected to its zones, a few seconds ago.")
    clock_offset: float = Field(0.0, description="The least by which its clock is ahead of NATS's, or behind, in s.")


class NodeInfo(NodeProfile):
    """A node, and its work. One that is draining can be stopped once it has none."""

    zones: list[str]
    runs: list[str]
