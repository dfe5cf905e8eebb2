"""A translucent window over the whole desktop, which leaves the keyboard to other programs."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pygame
from pygame._sdl2 import video

from ..errors import DisplayError
from ..presentation.clocks import Clock
from ..schema.protocol import Screen
from .base import Window
from .pygame_window import OffscreenDisplay
from .scaling import use_real_pixels

OPACITY = 0.5


class Overlay(OffscreenDisplay):
    """Covers the main screen. It has no keyboard, so ``keys`` supplies the key presses."""

    def __init__(self, look: Screen, clock: Clock, keys: Callable[[], Sequence[str]]) -> None:
        os.environ.setdefault("SDL_X11_FORCE_OVERRIDE_REDIRECT", "1")
        os.environ.setdefault("SDL_WINDOW_NO_ACTIVATION_WHEN_SHOWN", "1")
        use_real_pixels()
        try:
            pygame.display.init()
            size = pygame.display.get_desktop_sizes()[0]
            self._window = video.Window(
                "Unspoken", size, (0, 0), borderless=True, always_on_top=True, skip_taskbar=True
            )
            self._renderer = video.Renderer(self._window, accelerated=0)
            self._window.opacity = OPACITY  # only now: a renderer may make the window anew
        except RuntimeError as error:  # the base of both of pygame's error classes
            raise DisplayError(
                f"No translucent window could be opened ({error}). Leave out --desktop."
            ) from None
        super().__init__(Window(size=size), look, Path(), clock)
        self.name, self._keys = "overlay", keys

    def flip(self) -> float:
        video.Texture.from_surface(self._renderer, self._surface).draw()
        self._renderer.present()
        return self.clock.now()

    def keys(self) -> Sequence[str]:
        pygame.event.clear()
        return self._keys()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Hide the window, so that a click reaches what is under it."""
        self._window.hide()
        try:
            yield
        finally:
            self._window.show()

    def close(self) -> None:
        del self._renderer
        self._window.destroy()
        pygame.display.quit()
