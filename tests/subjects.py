"""Small simulated data sets, for tests that fit many models."""

from dataclasses import replace

from p300edge.data.simulator import simulate_speller


def short_run(seed, name=None, p300_uv=20, text="ABCD"):
    """48 flashes for each symbol, with strong responses."""
    run = simulate_speller(seed, text=text, repetitions=4, n_channels=3, p300_uv=p300_uv)
    return replace(run, name=name or f"run{seed}")


def small_study(n_subjects=3, n_runs=1, **run):
    return {
        f"s{s}": [short_run(10 * s + r, f"s{s}/run{r}", **run) for r in range(n_runs)]
        for s in range(n_subjects)
    }
