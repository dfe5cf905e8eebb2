"""Draws the manual's pictures of the paradigms and of control: python docs/pictures/draw.py"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from unspoken.lab.control.designs.pointer import Pointer
from unspoken.lab.control.designs.tree import Tree, listing_of, make_practice_tree
from unspoken.lab.control.views import BACKGROUND, ControlFrame, show
from unspoken.paradigms import load_protocol, make_plan
from unspoken.paradigms.displays import Window, open_display
from unspoken.paradigms.displays.stills import Stills
from unspoken.paradigms.presentation.clocks import RealClock
from unspoken.paradigms.scenes import Moment
from unspoken.paradigms.schema.protocol import Screen

GAP = 8


def side_by_side(frames: list[Image.Image], name: str) -> None:
    width, height = frames[0].size
    sheet = Image.new("RGB", (len(frames) * (width + GAP) - GAP, height), "white")
    for place, frame in enumerate(frames):
        sheet.paste(frame, (place * (width + GAP), 0))
    sheet = sheet.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    sheet.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def phases(
    name: str, moments: list[tuple[int, int, float]], size: tuple[int, int]
) -> Iterator[Image.Image]:
    """A frame for each (trial, index of its phase, seconds into it)."""
    source = load_protocol(name)
    plan = make_plan(source.protocol, 5)
    stills = Stills(source.protocol.screen, source.path.parent, size)
    for trial, index, elapsed in moments:
        phase = plan.trials[trial][index]
        yield stills.frame(Moment(phase, elapsed, upcoming=plan.phases[phase.step]))


def designs(size: tuple[int, int]) -> Iterator[Image.Image]:
    """The pointer and the tree, each some choices on its way."""
    look, window = Screen(background=BACKGROUND), Window(size=size)
    display = open_display("offscreen", window=window, look=look, folder=Path(), clock=RealClock())
    with TemporaryDirectory() as folder:
        make_practice_tree(Path(folder))
        for design, name, choices in (
            (Pointer(size, 2), "Downloads", (0, 1, 0)),
            (Tree(listing_of(Path(folder))), "Music/Piano/rain.txt", (0, 1, 0, 0, 1)),
        ):
            state, words = design.start(None), ("in", "cooperate")
            for choice in choices:
                state = design.step(state, choice).after
            show(
                display, ControlFrame(design, state, design.find(name), words, True, prompting=True)
            )
            yield display.capture()


if __name__ == "__main__":
    for file, protocol, frames, size in (
        ("words", "words", [(1, 0, 0), (1, 1, 0), (1, 2, 0)], (400, 300)),
        ("clock", "clock", [(1, 0, 0.3), (1, 0, 5), (1, 1, 4)], (400, 400)),
        ("maze", "maze", [(9, 0, 0), (45, 0, 0)], (640, 440)),
        ("beeps", "beeps-short-long", [(1, 0, 0), (1, 4, 0), (1, 7, 0)], (400, 260)),
    ):
        side_by_side(list(phases(protocol, frames, size)), file)
    side_by_side(list(designs((800, 450))), "control")
