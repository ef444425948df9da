import pytest

from bidding_env import InputError
from bidding_env.studies.study_file import read_study_file


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('agent = ["ppo"]', "did you mean 'agents'"),
        ("seeds = 2", "no agents"),
        ('agents = "random"\nseeds = 10_000_000', "seeds is 10000000"),
        ('agents = "random"\nmarkets = [{source = "paper", demnd = 5}]', "did you mean 'demand'"),
        ('agents = "random"\nmarkets = ["paper", "paper"]', "its own name"),
        ('agents = "random"\nmarkets = [3]', "markets holds 3"),
        ('agents = "random"\nphi = {a = 1}', "phi is"),
        ('agents = "random"\ntraining.discount = 2', "discount is 2"),
        ('agents = "random"\ntraining.settings = 2', "settings is 2"),
        ("agents = [1]", "agents holds 1"),
        ('markets = [{source = "paper", mechanism = "vcg"}]', "list it under mechanisms"),
        ("agents = [", "study.toml"),
        ("format = 2", "upgrade"),
        pytest.param(f"seeds = {'9' * 5000}", "thousands of digits", id="digits"),
        pytest.param(f"seeds = 0x{'9' * 5000}", "thousands of digits", id="hexadecimal digits"),
        pytest.param(f"seeds = {'[' * 5000}", "nested", id="brackets"),
    ],
)
def test_bad_study_files_are_named(text, message, tmp_path):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_study_file(tmp_path / "study.toml")


def test_paths_start_from_the_files_folder(tmp_path):
    (tmp_path / "f.csv").write_text("firm,c2,c1\nA,.1,1\nB,.2,2\n")
    (tmp_path / "study.toml").write_text(
        'agents = "random"\nphi = [0, 0.5]\nmarkets = [{source = "f.csv", name = "x", demand = 7}]'
    )
    markets = read_study_file(tmp_path / "study.toml").markets
    assert {label: (x.names, x.demand, x.phi) for label, x in markets.items()} == {
        "x, phi 0": (["A", "B"], 7, 0),
        "x, phi 0.5": (["A", "B"], 7, 0.5),
    }
