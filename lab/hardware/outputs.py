"""The screen, the sound device and the trigger port of a session."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ...paradigms.displays import Window, open_display
from ...paradigms.errors import DisplayError
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.planning.plan import Plan
from ...paradigms.presentation.clocks import Clock
from ...paradigms.presentation.runner import Outputs
from ...paradigms.presentation.triggers import Triggers, with_codes
from ...paradigms.sound import SoundChoice, Speaker, open_speaker
from ..terminal.output import note
from ..voice.delay import describe_delays
from .screen_delay import ScreenDelay
from .trigger_ports import TriggerPort, TriggerSettings

UNTRUSTED_SOUND_CLOCK = (
    "The sound driver's times contradict its latency, so sounds are timed by the latency alone, "
    "and may be some tens of milliseconds off."
)


@dataclass(frozen=True)
class Presentation:
    """Where the stimuli go."""

    display: str = "psychopy"
    window: Window = field(default_factory=Window)
    mute: bool = False
    trigger_port: str | None = None
    triggers: TriggerSettings = field(default_factory=TriggerSettings)
    sound: SoundChoice = field(default_factory=SoundChoice)
    microphone: str | None = None

    def adapt(self, plan: Plan) -> Plan:
        """The plan, with trigger codes if they are to be sent."""
        return with_codes(plan) if self.trigger_port else plan

    @contextmanager
    def open(
        self, source: ProtocolFile, plan: Plan, clock: Clock, *, needs_sound: bool = True
    ) -> Iterator[Outputs]:
        """Open everything, the screen last, so that an error is not hidden behind it."""
        folder, look = source.path.parent, source.protocol.screen
        sounds = [sound for phase in plan.phases for _, sound in phase.sounds]
        with ExitStack() as stack:
            speaker, triggers = Speaker(), Triggers()
            try:
                if sounds and not self.mute:
                    speaker = open_speaker(sounds, folder, clock, self.sound)
                    stack.callback(speaker.close)
            except DisplayError:
                if needs_sound:
                    raise
                note("No sound device works here, so this rehearsal is silent.")
            if speaker.describe().get("sound_clock") == "latency":
                note(UNTRUSTED_SOUND_CLOCK)
            if self.trigger_port:
                triggers = TriggerPort(self.trigger_port, self.triggers)
                stack.callback(triggers.close)
            display = stack.enter_context(
                open_display(
                    self.display, window=self.window, look=look, folder=folder, clock=clock
                )
            )
            if not display.vsync and display.name != "offscreen":
                note("Flips do not wait for this screen's refresh: onsets can be off by a frame.")
            yield Outputs(display, speaker, triggers)


def describe_outputs(outputs: Outputs, study: Path) -> dict[str, str]:
    """What the recording says about its outputs, with the screen's delay if that was measured."""
    described = outputs.display.describe()
    if measured := ScreenDelay.load(study):
        if difference := measured.difference(described):
            note(f"The screen's delay is not used: {difference}. Run 'unspoken calibrate' again.")
        else:
            note(f"Epochs will be corrected for the screen's delay of {measured}.")
            described |= {"delay": f"{measured.delay:.5f}", "jitter": f"{measured.jitter:.5f}"}
    sound = outputs.speaker.describe()
    return described | sound | describe_delays(study, sound) | outputs.triggers.describe()
