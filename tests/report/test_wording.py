import pytest

from fdd_core.report import wording
from fdd_core.signals import Reason


@pytest.mark.parametrize(
    ("size", "reading", "shown"),
    [(-8.35e-6, 2.978, "0"), (0.0123, 119.61, "+0.01"), (3.941, 83.62, "+3.94"), (200.0, None, "+200")],
)
def test_an_error_is_no_finer_than_its_reading(size, reading, shown):
    assert wording.error(size, reading) == shown


def test_an_estimate_is_no_finer_than_its_uncertainty():
    assert wording.level(0.004996, 0.00047) == "0.0050 ± 0.0005"
    assert wording.level(3472169.2) == "3,472,169"


def test_a_state_outside_the_fit_is_said_in_words():
    assert wording.reason(Reason.OUTSIDE_FIT) == "in a state that the fit never saw"
