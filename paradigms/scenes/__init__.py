"""What can be on the screen. A scene places pictures; every display draws those the same way."""

from .registry import build_scene, phase_scenes
from .stage import Moment, Placed, Scene, Sprite, Stage

__all__ = ["Moment", "Placed", "Scene", "Sprite", "Stage", "build_scene", "phase_scenes"]
