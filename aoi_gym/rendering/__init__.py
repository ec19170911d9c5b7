"""Pictures of a schedule. Drawing libraries are loaded only when something is drawn."""

from aoi_gym.rendering.viewer import RENDER_FPS, RENDER_MODES, Viewer, make_viewer

__all__ = ["RENDER_FPS", "RENDER_MODES", "Viewer", "make_viewer"]
