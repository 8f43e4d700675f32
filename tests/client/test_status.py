import pytest

from modtop import errors
from modtop._shared.status import from_status, to_status

PLAIN = [
    errors.ModtopError,
    *(kind for kind in errors.ModtopError.__subclasses__() if kind is not errors.InvalidInput),
]


@pytest.mark.parametrize("kind", PLAIN)
def test_each_error_comes_back_as_itself(kind):
    back = from_status(to_status(kind("the cause")))
    assert (type(back), str(back)) == (kind, "the cause")


def test_busy_and_too_large_share_a_code_but_not_a_meaning():
    busy, large = to_status(errors.Busy("later", retry_delay=2.5)), to_status(errors.TooLarge("never"))
    assert busy.code == large.code
    assert from_status(busy).retry_delay == 2.5


def test_many_long_mistakes_still_fit_in_a_trailer():
    error = errors.InvalidInput(errors.Violation(f"loads[{i}]" * 500, "é" * 5000) for i in range(1000))
    status = to_status(error)
    assert status.ByteSize() + 3 * len(status.message.encode()) < 8000
    assert from_status(status).violations[0].field.startswith("loads[0]")
