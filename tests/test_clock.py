import pytest

from fdd_core import clock


@pytest.mark.parametrize("text", ["0.000001 s", "0.25 s", "90 s", "100 min", "2.5 d", "1 year", "1000 years"])
def test_a_duration_is_shown_as_it_can_be_written(text):
    assert clock.format_duration(clock.parse_duration(text)) == text


def test_a_time_beyond_the_calendar_is_shown_as_its_end():
    assert clock.format_time(clock.FOREVER) == "9999-12-31T23:59:59.999999Z"
    assert clock.format_time(-clock.FOREVER) == "0001-01-01T00:00:00Z"
