import pytest

from p300edge.train import labelled, transfer


@pytest.fixture(scope="module", autouse=True)
def few_windows():
    """Labelling the whole transfer set would be most of these tests' time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transfer, "_WINDOWS", 1500)
        patch.setattr(labelled, "_INPUT_WINDOWS", 300)
        yield
