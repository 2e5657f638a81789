import pytest

import planner


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PLANNER_ENCODING", raising=False)


@pytest.fixture
def write(tmp_path):
    """Write text or bytes exactly, and return the file's name."""

    def write(content, name="t.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


@pytest.fixture
def load_arms(write):
    """Load the text of a table as a budget problem."""
    return lambda content, **options: planner.load(write(content), budget=3000, rounds=2, **options)


@pytest.fixture
def refusal():
    """Call a function that must refuse its input, and return the message."""

    def refusal(function, *arguments, **options):
        with pytest.raises(planner.InputError) as caught:
            function(*arguments, **options)
        return str(caught.value)

    return refusal
