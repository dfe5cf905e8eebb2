"""The base of scenes, and the screen that they draw on. Lengths are in screen heights."""

from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from PIL import Image

from ..loading.shipped import find_file
from ..planning.plan import Phase
from ..schema.base import Settings
from ..schema.feedback import Feedback
from ..schema.protocol import Screen
from .fonts import Fonts
from .lettering import render_text

_CACHED_PIXELS = 40_000_000
_CACHED_SPRITES = 300


@dataclass(frozen=True, eq=False)
class Sprite:
    """An RGBA picture at its size on the screen. A display uploads each sprite once."""

    image: Image.Image


@dataclass(frozen=True, slots=True)
class Placed:
    """A sprite at a position on the screen.

    Attributes
    ----------
    sprite : Sprite
        From `Stage.sprite` or `Stage.text`.
    x, y : float
        The sprite's centre, in screen heights from the screen's centre, with y up.
    angle : float or None
        Degrees clockwise. Give 0, not None, for a sprite that will turn later.
    """

    sprite: Sprite
    x: float = 0.0
    y: float = 0.0
    angle: float | None = None


class Stage:
    """A screen as scenes see it, with a cache of the sprites that were rendered for it.

    Attributes
    ----------
    size : tuple of int
        Width and height, in pixels.
    screen : Screen
        The protocol's colours and font.
    folder : Path
        Where the protocol's own files are.
    """

    def __init__(self, size: tuple[int, int], screen: Screen, folder: Path) -> None:
        self.size = size
        self.screen = screen
        self.folder = folder
        self._sprites: OrderedDict[object, Sprite] = OrderedDict()
        self._pixels = 0
        self._fitting_sizes: dict[tuple[str, str, float], float] = {}

    def pixels(self, length: float) -> int:
        """A length in screen heights as whole pixels, at least one."""
        return max(1, round(length * self.size[1]))

    def font_file(self) -> Path | None:
        """The protocol's own font. Raises ValueError if it is named but missing."""
        return find_file(self.screen.font, self.folder) if self.screen.font else None

    @cached_property
    def fonts(self) -> Fonts:
        """The fonts that texts are drawn in."""
        return Fonts(self.font_file())

    def text(self, text: str, size: float, color: str | None = None) -> Sprite:
        """Centred, wrapped text whose letters are ``size`` screen heights high."""
        ink = color or self.screen.color
        return self.sprite(
            ("text", text, size, ink),
            lambda: render_text(text, self.fonts, self.pixels(size), ink, self.size),
        )

    def fitting_size(self, text: str, word: str, size: float) -> float:
        """The largest size up to ``size`` at which neither would have to be made smaller."""
        if (key := (text, word, size)) not in self._fitting_sizes:
            (width, height), endless = self.size, 10**6
            while (pixels := self.pixels(size)) > 4:
                wide = render_text(word or ".", self.fonts, pixels, "white", (endless, endless))
                high = render_text(text, self.fonts, pixels, "white", (width, endless))
                if wide.width + 1.5 * pixels <= width and high.height + pixels <= 0.9 * height:
                    break
                size *= 0.9
            self._fitting_sizes[key] = size
        return self._fitting_sizes[key]

    def drawable(self, text: str) -> str:
        """The text, or question marks if no font has its letters."""
        try:
            self.fonts.require(text)
        except ValueError:
            return "?" * len(text)
        return text

    def sprite(self, key: object, render: Callable[[], Image.Image]) -> Sprite:
        """The sprite kept under ``key``, rendered now if it is not there."""
        if sprite := self._sprites.get(key):
            self._sprites.move_to_end(key)
            return sprite
        image = render().convert("RGBA")
        # An odd size would put a centred picture between pixels, where OpenGL blurs it.
        image = image.crop((0, 0, image.width + image.width % 2, image.height + image.height % 2))
        sprite = self._sprites[key] = Sprite(image)
        self._pixels += image.width * image.height
        while len(self._sprites) > (1 if self._pixels > _CACHED_PIXELS else _CACHED_SPRITES):
            oldest = self._sprites.popitem(last=False)[1].image
            self._pixels -= oldest.width * oldest.height
        return sprite


@dataclass(frozen=True, slots=True)
class Moment:
    """The point in a session that a frame shows.

    Attributes
    ----------
    phase : Phase
        The present row of the plan.
    elapsed : float
        Seconds since the phase began.
    extended : bool
        Whether a key has doubled the phase's duration.
    upcoming : Phase or None
        The phase that comes next.
    typed : str
        What the participant has typed so far, in a phase with a typed answer.
    feedback : Feedback or None
        The online decoder's present output.
    """

    phase: Phase
    elapsed: float = 0.0
    extended: bool = False
    upcoming: Phase | None = None
    typed: str = ""
    feedback: Feedback | None = None


class Scene(Settings):
    """The base class of one entry of a phase's ``show``.

    A subclass declares the keys of that entry as typed fields, with the scene's name first,
    and implements `draw`.
    """

    @property
    def animated(self) -> bool:
        """Whether the picture changes within a phase."""
        return False

    def texts(self) -> Sequence[str]:
        """The texts that the scene can show, so that a missing letter is found in time."""
        return ()

    def check(self, stage: Stage) -> None:
        """Raise ValueError if the scene could not be drawn."""

    @classmethod
    def check_labels(cls, labels: Sequence[str]) -> None:
        """Raise ValueError if the scene cannot show trials with these labels."""

    @abstractmethod
    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        """Place the pictures of one frame. This may be called at every refresh.

        Parameters
        ----------
        stage : Stage
            The screen, which renders and caches the pictures.
        moment : Moment
            The phase, and the time within it.

        Returns
        -------
        sequence of Placed
            The pictures, back to front.
        """
