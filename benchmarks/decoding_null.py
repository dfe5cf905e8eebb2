"""How often the fast pipelines find an effect in simulated recordings that have none.

Each seed gives a new recording of the demo protocol with `--effect 0`. Even seeds keep its
shuffled order. Odd seeds put the words in blocks of five, and give each block its own channel
gains, which is what fools a shuffled split. Every pipeline gets the test that it has by default.
"""

import argparse
import contextlib
import io
import logging
import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.stats import binomtest

from unspoken.analysis import Recipe, make_epochs, train
from unspoken.lab import cli

FAST = "tangent-logistic tangent-elm tangent-rvm csp-lda csp-svm stats-elm forest"
IN_BLOCKS = "extends: demo\norder: {repeat: 20, blocks: 16, block_size: 5}\n"
PERMUTATIONS = 19
"""The fewest with which an exact test has a size of 5%."""


def null_epochs(seed: int) -> mne.BaseEpochs:
    """The epochs of one simulated recording."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        protocol, recording = Path(scratch, "blocks.yaml"), Path(scratch, "null.xdf")
        protocol.write_text(IN_BLOCKS, encoding="utf-8")
        name = str(protocol) if seed % 2 else "demo"
        cli.main(["simulate", name, "--out", str(recording), "--effect", "0", "--seed", str(seed)])
        epochs = make_epochs(recording)
    if seed % 2:
        gains = np.random.default_rng(seed).uniform(0.8, 1.25, (16, len(epochs.ch_names), 1))
        by_epoch = gains[epochs.metadata["block"].to_numpy(int) - 1]
        epochs.apply_function(lambda data: data * by_epoch, channel_wise=False)
    return epochs


def outcomes(seed: int) -> list[dict]:
    """A row for each pipeline."""
    epochs, rows = null_epochs(seed), []
    for name in FAST.split():
        # The paper's split would triple the time, so only one pipeline shows what it does.
        analysis = {"pipeline": name, "label": "class", "shuffled_folds": 10 * (not rows)}
        epoching = {"recipe": Recipe.model_validate({"analyses": [analysis]})}
        options = {"permutations": PERMUTATIONS, "controls": False, "seed": seed}
        first, *papers = train(epochs, epoching=epoching, **options)["results"]
        low, high = first["interval"]
        rows.append(
            {
                "pipeline": name,
                "test": first["test"],
                "order": "blocks" if seed % 2 else "shuffled",
                "found": first["p_value"] <= 0.05,
                "covered": low <= first["chance"] <= high,
                "accuracy": first["accuracy"],
                "papers_split": papers[0]["accuracy"] if papers else np.nan,
            }
        )
    return rows


def summarise(table: pd.DataFrame) -> None:
    """Print the counts so far."""
    for (name, test), rows in table.groupby(["pipeline", "test"], sort=False):
        found = int(rows["found"].sum())
        bounds = binomtest(found, len(rows)).proportion_ci()
        print(
            f"{name} | {test} | {found} of {len(rows)} | {bounds.low:.1%} to {bounds.high:.1%} | "
            f"interval holds chance in {rows['covered'].sum()}"
        )
    first = table.dropna().groupby("order")[["accuracy", "papers_split"]].mean()
    print(first.round(3), table.groupby("order")["found"].mean().round(3), sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=100)
    count, rows = parser.parse_args().simulations, []
    logging.disable(logging.WARNING)
    for done in range(1, count + 1):
        rows += outcomes(done)
        if done % 20 == 0 or done == count:
            summarise(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
