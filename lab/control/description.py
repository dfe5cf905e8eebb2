"""A control session as a protocol, which is stored in the recording as in any session."""

from itertools import repeat
from pathlib import Path
from typing import Any

import yaml

from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.schema.protocol import Protocol
from .choosing import Vocabulary
from .decoder import Decoder
from .loop import PROMPT, REST, REST_SECONDS
from .preprocessing import causal_recipe


def control_protocol(
    design: str, decoder: Decoder, vocabulary: Vocabulary, *, with_signal: bool = True
) -> ProtocolFile:
    """A protocol with the word model's epochs, and a stream that fits the models."""
    abouts, options = decoder.abouts, [one for group in vocabulary.groups for one in group]
    models = " and ".join(f"{about.pipeline} for '{about.task}'" for about in abouts)
    items: list[Any] = [one.word for one in options]
    if abouts[0].analysis.label != "label" and vocabulary.has_pairs:  # the class is an item field
        items = [{"word": one.word, "class": decoder.words[one.column]} for one in options]
    tree: dict[str, Any] = {
        "name": f"control-{design}",
        "about": f"Online control with {models}.",
        "items": items,
        "trial": [
            {"phase": REST, "for": f"{REST_SECONDS:g} s"},
            {"phase": PROMPT, "for": f"{decoder.seconds:.6f} s", "condition": "covert"},
        ],
    }
    if with_signal:
        (rule, steps), *_ = [causal_recipe(about) for about in abouts]
        plain: dict[str, Any] = {"mode": "json", "by_alias": True, "exclude_defaults": True}
        kinds = {
            name: kind
            for about in abouts
            for name, kind in zip(about.channels, about.kinds or repeat("eeg"), strict=False)
        }
        eeg, emg = ([name for name in kinds if (kinds[name] == "emg") == b] for b in (False, True))
        rate = (*abouts[0].recorded_rates, abouts[0].sfreq)[0]
        tree |= {
            "streams": [
                {"type": "EEG" if eeg else "EMG", "rate": rate, "channels": eeg, "emg": emg}
            ],
            "epochs": {PROMPT: rule.model_dump(include={"start", "end", "length"}, **plain)},
            "preprocessing": steps.model_dump(**plain),
        }
    text = yaml.safe_dump(tree, allow_unicode=True, sort_keys=False, default_flow_style=None)
    return ProtocolFile(Protocol.model_validate(tree), Path("control.yaml"), text, tree, ())
