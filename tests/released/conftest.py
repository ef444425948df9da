import pytest
from released import cli


@pytest.fixture
def user_folder(tmp_path, monkeypatch):
    """A user's working folder. Figures are built in full, but saved blank, which is far quicker."""
    from matplotlib.figure import Figure

    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda _, *a, **k: save(Figure((0.1, 0.1)), *a, **k))
    with cli.user_folder(tmp_path):
        yield tmp_path
