"""Public process data for the `dynamic` monitor."""

import pandas as pd

from tests.support.machine import reference


def skab(name):
    return pd.read_csv(reference(f"data/skab/{name}.csv"), sep=";", index_col=0, parse_dates=True)


def healthy_pair(name):
    """The training frame, the test frame, and the monitor's keys. Both have a row a second."""
    if name == "skab":
        frame = skab("anomaly-free/anomaly-free").asfreq("s")
        return frame[: len(frame) // 2], frame[len(frame) // 2 :], {"outputs": list(frame)}
    files, output, source = {
        "tclab": (("tclab/TCLab_train_data.txt", "tclab/TCLab_test_data.txt"), "T1", "Q1"),
        "labvolt": (("labvolt/training_set.csv", "labvolt/test_set.csv"), "output", "input"),
    }[name]
    training, test = (pd.read_csv(reference(f"data/{file}"))[[output, source]] for file in files)
    return training, test, {"outputs": [output], "inputs": [source]}
