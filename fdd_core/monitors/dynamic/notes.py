"""What `fdd fit` says of a `dynamic` subsystem."""

from collections.abc import Sequence

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.sudden.bank import Bank
from fdd_core.errors import Caution
from fdd_core.estimators.identification import Identified
from fdd_core.estimators.noise import Noise
from fdd_core.models.state_space import StateSpace
from fdd_core.monitors.dynamic.model import Model
from fdd_core.monitors.dynamic.wording import Signals

_MOST_LINES = 10
NO_EXPECTED_VALUES = Caution(
    "It has no expected values, so it sees jumps, but no slow drift, no span error and no fault that "
    "begins in a gap. To get them, set 'healthy' to a period that the historian has, and run 'fdd fit'."
)


def identified_model(signals: Signals, found: Identified) -> list[str]:
    predictor, notes = found.predictor, []
    steps = predictor.signatures(128)
    for j, terms in enumerate(found.terms):
        sources = []
        for k in sorted({term.signal for term in terms} - {j}):
            effect = np.abs(steps[k, :, j])
            delay = int(np.argmax(effect >= 0.3 * effect.max()))
            later = f" (after {signals.duration(delay)})" if k >= predictor.outputs and delay > 1 else ""
            sources.append(signals.names[k] + later)
        notes.append(
            f"{signals.names[j]} is predicted from its own past"
            + (f" and from {', '.join(sources)}" if sources else "")
            + f", with {len(terms)} term{'s' * (len(terms) != 1)}."
        )
    if len(notes) > _MOST_LINES:
        notes = [f"The model has {sum(map(len, found.terms))} terms for its {len(notes)} outputs."]
    notes.append("It is made of past readings, so all its states can be observed.")
    if _growth(found) > 1.001:
        notes.append(
            Caution(
                "The fitted model is unstable by itself. It works while readings arrive, and is not trusted "
                "through long gaps. A healthy period in which the plant settles would give a better one."
            )
        )
    return notes


def _growth(found: Identified) -> float:
    """The largest pole of the model when it runs on its own predictions."""
    update, readout = found.predictor.update, found.predictor.readout
    count = len(update)
    free = update[:, :count] + update[:, count : count + len(readout)] @ readout[:, :count]
    return float(np.abs(np.linalg.eigvals(free)).max())


def given_model(signals: Signals, model: StateSpace, noise: Noise) -> list[str]:
    seen, states = model.observable_states(), len(model.transition)
    notes = [
        f"{signals.names[j]}: measurement noise {signals.quantity(sigma, j)}, process noise "
        f"{signals.quantity(process, j)} and drift {signals.quantity(offset, j)} a step."
        for j, (sigma, process, offset) in enumerate(zip(*noise, strict=True))
    ]
    if seen == states:
        return [f"All {states} states of the model can be observed.", *notes]
    return [f"{seen} of the model's {states} states can be observed; the others die away.", *notes]


def fit_quality(
    signals: Signals, bank: Bank, innovations: Floats, readings: Floats, held_out: bool
) -> list[str]:
    notes, coloured, heavy = [], [], []
    kind = "held-out error" if held_out else "error"
    for j, name in enumerate(signals.names[: bank.predictor.outputs]):
        e = innovations[~np.isnan(innovations[:, j]), j]
        z = (e - e.mean()) / max(float(e.std()), 1e-300)
        if max(abs(z[lag:] @ z[:-lag]) / len(z) for lag in range(1, 11)) > max(0.1, 3.5 / np.sqrt(len(z))):
            coloured.append(name)
        if np.mean(z**4) > 4 + 15 / np.sqrt(len(z)):
            heavy.append(name)
        error, spread = np.sqrt(np.mean(e**2)), np.nanstd(readings[:, j])
        share = f", {error / spread:.0%} of its standard deviation" if spread > 0 else ""
        notes.append(f"{name}: {kind} {signals.quantity(error, j)} one step ahead{share}.")
    notes.append(
        f"The errors of {_listed(coloured)} are not white. The limits allow for that."
        if coloured
        else "The errors are white: the model has left no pattern in them."
    )
    notes.append(
        f"The errors of {_listed(heavy)} have heavier tails than normal ones. The limits allow for that."
        if heavy
        else "The errors are close to normally distributed."
    )
    sd = np.sqrt(np.diag(bank.covariance))
    for one, other in zip(*np.nonzero(np.triu(bank.covariance / np.outer(sd, sd), 1) > 0.97), strict=True):
        if np.array_equal(readings[:, one], readings[:, other], equal_nan=True):
            notes.append(
                Caution(
                    f"{signals.names[one]} and {signals.names[other]} are identical. Leave out a mere copy."
                )
            )
    return notes


def expected_values(signals: Signals, model: Model) -> list[str]:
    assert model.expectations is not None
    checked, band = model.expectations.checked, model.expectations.band
    driving = [signals.names[k] for k in checked.terms.regressors.tolist()]
    source = f"{_listed(driving)} and the other outputs" if driving else "the other outputs"
    lags = (
        f", with lags of up to {signals.duration(checked.lags[-1])}"
        if driving and checked.lags[-1] > 1
        else ""
    )
    return [
        f"Expected values come from {source}{lags}.",
        *(
            f"{name}: healthy readings are within {signals.quantity(band[k], k)} of the expected value."
            for k, name in enumerate(model.tags)
        ),
    ]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
