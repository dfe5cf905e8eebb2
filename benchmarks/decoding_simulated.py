"""Every pipeline on its own simulated paradigm, with the planted effect and without it.

With the effect, this is `unspoken train` on the whole protocol, so FOLDER gets each paper's report.
Without it, only the first analysis's held-out split is run. Networks have the small preset. Results
that are already in FOLDER are kept.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

from unspoken.analysis import Recipe, train
from unspoken.lab import cli
from unspoken.paradigms import load_protocol

PROTOCOLS = ("demo", "words", "beeps-vowels", "clock", "maze")


def headline(protocol: str) -> Recipe:
    """The protocol's first analysis, without the paper's split."""
    declared = load_protocol(protocol).protocol.analyses[:1]
    return Recipe(analyses=tuple(one.model_copy(update={"shuffled_folds": 0}) for one in declared))


def results_of(protocol: str, effect: int, folder: Path) -> dict:
    """Simulate and train, unless that was done before."""
    out = folder / f"{protocol}-effect-{effect}"
    if not (out / "results.json").exists():
        with tempfile.TemporaryDirectory() as scratch:
            recording = Path(scratch, f"{protocol}.xdf")
            cli.main(["simulate", protocol, "--out", str(recording), "--effect", str(effect)])
            began = time.process_time()
            if effect:
                train(recording, out=out, preset="small")
            else:
                results = train(recording, preset="small", epoching={"recipe": headline(protocol)})
                out.mkdir(parents=True, exist_ok=True)
                (out / "results.json").write_text(json.dumps(results), encoding="utf-8")
        print(f"{protocol}, effect {effect}: {time.process_time() - began:.0f} s of CPU time")
    return json.loads((out / "results.json").read_text(encoding="utf-8"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--protocol", action="append", choices=PROTOCOLS)
    parser.add_argument("--effect", action="append", type=int, choices=(1, 0))
    args = parser.parse_args()
    for effect in args.effect or (1, 0):
        for protocol in args.protocol or PROTOCOLS:
            results = results_of(protocol, effect, args.folder)
            for row in results["results"]:
                p_value = f"p {row['p_value']:.3f}" if row["leak_free"] else ""
                print(
                    f"{protocol} | effect {effect} | {row['task']} | {row['pipeline']} | "
                    f"{row['split']} | {row['accuracy']:.3f} | {row['chance']:.2f} | {p_value}"
                )
            fired = [(c["analysis"], c["control"]) for c in results["controls"] if c["fired"]]
            print(f"Controls that fired: {fired or 'none'}", flush=True)


if __name__ == "__main__":
    main()
