"""A pygame window, or the same pictures off screen."""

import os
from collections.abc import Sequence
from pathlib import Path

import pygame
from PIL import Image, ImageColor

from ..errors import DisplayError
from ..presentation.clocks import Clock
from ..scenes import Stage
from ..schema.keys import ESCAPE, standard_key
from ..schema.protocol import Screen
from .base import SpriteDisplay, Window, require_screen

OFFSCREEN_SIZE = (960, 540)


class PygameDisplay(SpriteDisplay[pygame.Surface]):
    """Draws in software, so it needs no OpenGL."""

    def __init__(
        self, window: Window, look: Screen, folder: Path, clock: Clock, *, offscreen: bool
    ) -> None:
        self.name = "offscreen" if offscreen else "pygame"
        self._on_screen = not offscreen
        self._surface = (
            pygame.Surface(window.size or OFFSCREEN_SIZE) if offscreen else _open(window)
        )
        self._background = ImageColor.getrgb(look.background)[:3]
        self._clear()
        super().__init__(Stage(self._surface.get_size(), look, folder), clock)
        if self._on_screen:
            self.measure_refresh()

    def _upload(self, image: Image.Image, turns: bool) -> pygame.Surface:
        surface = pygame.image.frombytes(image.tobytes(), image.size, "RGBA")
        return surface.convert_alpha() if self._on_screen else surface

    def _clear(self) -> None:
        self._surface.fill(self._background)

    def _blit(self, texture: pygame.Surface, x: int, y: int, angle: float) -> None:
        if angle:
            texture = pygame.transform.rotozoom(texture, -angle, 1)
        middle_x, middle_y = self._surface.get_rect().center
        self._surface.blit(texture, texture.get_rect(center=(middle_x + x, middle_y - y)))

    def flip(self) -> float:
        if self._on_screen:
            pygame.display.flip()
        return self.clock.now()

    def keys(self) -> Sequence[str]:
        if not self._on_screen:
            return ()
        return [
            ESCAPE if event.type == pygame.QUIT else standard_key(pygame.key.name(event.key))
            for event in pygame.event.get()
            if event.type in (pygame.KEYDOWN, pygame.QUIT)
        ]

    def capture(self) -> Image.Image:
        return Image.frombytes("RGB", self.stage.size, pygame.image.tobytes(self._surface, "RGB"))

    def close(self) -> None:
        if self._on_screen:
            pygame.display.quit()


def _open(window: Window) -> pygame.Surface:
    # Otherwise a click on the operator's screen would minimise the participant's.
    os.environ.setdefault("SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS", "0")
    try:
        pygame.display.init()
        if pygame.display.get_driver() in ("dummy", "offscreen"):
            raise pygame.error("no screen answered")
        require_screen(window.screen, pygame.display.get_num_displays())
        pygame.display.set_caption("Unspoken")
        flags = 0 if window.size else pygame.FULLSCREEN
        surface = pygame.display.set_mode(window.size or (0, 0), flags, display=window.screen)
    except pygame.error as error:
        raise DisplayError(
            f"pygame could not open a window ({error}). Check the screen, or rehearse with "
            "--display offscreen."
        ) from None
    pygame.mouse.set_visible(window.size is not None)
    return surface
