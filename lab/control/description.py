"""A control session as a protocol, which is stored in the recording as in any session."""

from pathlib import Path
from typing import Any

import yaml

from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.schema.protocol import Protocol
from .decoder import Decoder
from .loop import PROMPT, REST, REST_SECONDS
from .preprocessing import causal_recipe


def control_protocol(design: str, decoder: Decoder, *, with_signal: bool = True) -> ProtocolFile:
    """A protocol with the word model's epochs, and a stream that fits the models."""
    abouts = decoder.abouts
    models = " and ".join(f"{about.pipeline} for '{about.task}'" for about in abouts)
    tree: dict[str, Any] = {
        "name": f"control-{design}",
        "about": f"Online control with {models}.",
        "items": list(decoder.words),
        "trial": [
            {"phase": REST, "for": f"{REST_SECONDS:g} s"},
            {"phase": PROMPT, "for": f"{decoder.seconds:.6f} s", "condition": "covert"},
        ],
    }
    if with_signal:
        (rule, steps), *_ = [causal_recipe(about) for about in abouts]
        plain: dict[str, Any] = {"mode": "json", "by_alias": True, "exclude_defaults": True}
        channels = list(dict.fromkeys(name for about in abouts for name in about.channels))
        rate = (*abouts[0].recorded_rates, abouts[0].sfreq)[0]
        tree |= {
            "streams": [{"type": "EEG", "rate": rate, "channels": channels}],
            "epochs": {PROMPT: rule.model_dump(include={"start", "end", "length"}, **plain)},
            "preprocessing": steps.model_dump(**plain),
        }
    text = yaml.safe_dump(tree, allow_unicode=True, sort_keys=False, default_flow_style=None)
    return ProtocolFile(Protocol.model_validate(tree), Path("control.yaml"), text, tree, ())
