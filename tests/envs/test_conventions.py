"""What other libraries expect beyond the checkers: state, discrete actions, copies and options."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test import parallel_api_test
from pettingzoo.test.state_test import state_test
from pettingzoo.utils import parallel_to_aec

from bidding_agents.vec_env import BiddingVecEnv
from bidding_env import BatchEnv, InputError, load_market, parallel_env
from bidding_env.envs.engine import Engine
from bidding_env.envs.observation import Layout


def test_each_slot_holds_what_its_name_says():
    options = {"observe": "bids", "identity": True, "phi": "online", "action": "bid"}
    env = BatchEnv(demand_range=(8000, 12000), **options)
    env.engine.follow([[10000], [11000]])
    seen = env.step([[[250], [50], [200]]])[0][0]
    # Firm 1's usual price and bid are 20 and 500. The round clears at 20, with outputs 5000, 1000
    # and 4000. Transfers are q^2 / 2S at phi 0, and each unit of phi takes d^2 / 2S off them.
    halves = np.array([1 / 500, 1 / 900, 1 / 600])
    phi = 1.1 * (halves @ [25e6, 1e6, 16e6]) / (1e8 * halves.sum())
    expected = {
        "demand": [0.25],
        "price": [0],
        "bid": [-1 / 3],
        "share": [0],
        "phi": [2 * phi - 1],
        "rival_bids": [-450 / 550, -300 / 700],
        "identity": [1, 0, 0],
    }
    assert list(dict.fromkeys(env.layout.names)) == list(expected)
    for name, values in expected.items():
        assert_allclose(env.layout.read(seen[0], name), values, atol=1e-6, err_msg=name)
    assert_array_equal(env.layout.read(seen, "identity"), np.eye(3))
    assert_array_equal(env.layout.read(env.reset()[0][0], "identity"), np.eye(3))


def test_an_absent_slot_is_empty_and_an_unknown_one_is_refused():
    layout = Layout.of(load_market("paper", phi="online"))
    assert layout.read(np.ones((7, layout.width)), "rival_bids").shape == (7, 0)
    with pytest.raises(InputError, match="did you mean 'price'"):
        layout.slot("prise")


def test_the_state_is_every_firms_observation():
    state_test(parallel_to_aec(parallel_env(rounds=3)), parallel_env(rounds=3), num_cycles=5)
    firms, batch = parallel_env(), BatchEnv(num_envs=2)
    firms.reset()
    seen = firms.step({"firm_0": 0.5, "firm_1": 0.1, "firm_2": 0.3})[0]
    batch.step([[0, 0, 0], [0.5, 0.1, 0.3]])
    assert_array_equal(firms.state(), np.concatenate(list(seen.values())))
    assert_array_equal(batch.state()[1], firms.state())
    assert batch.state() in batch.state_space


def test_discrete_actions_are_a_grid_of_scaled_ones_in_every_face():
    options, scaled = {"action": "discrete", "grid_size": 5}, BatchEnv().step([[0.5, 0, 1]])[4]
    batch = BatchEnv(**options)
    assert np.array([[[3], [2], [4]]]) in batch.action_space
    assert_array_equal(batch.step([[[3], [2], [4]]])[4]["bid"], scaled["bid"])
    firms = parallel_env(**options)
    parallel_api_test(firms, num_cycles=3)
    firms.reset()
    assert (
        firms.step({"firm_0": 3, "firm_1": 2, "firm_2": 4})[4]["firm_0"]["bid"]
        == scaled["bid"][0, 0]
    )
    single = gym.make("BiddingEnv-v0", **options).unwrapped
    single.reset()
    assert single.action_space == firms.action_space("firm_0") == gym.spaces.Discrete(5)
    assert single.step(3)[4]["bid"] == single.bid_of(3) == scaled["bid"][0, 0]
    assert single.action_of(1.1 * single.bid_of(3)) == 3
    for bad in (5, -1, 0.5, np.nan):
        with pytest.raises(InputError, match="give a whole number from 0 to 4"):
            single.step(bad)
    with pytest.raises(InputError, match="grid_size is 5 but action is 'scaled'"):
        BatchEnv(grid_size=5)


def test_a_raw_bid_is_clipped_to_its_space():
    env = gym.make("BiddingEnv-v0", action="bid").unwrapped
    env.reset()
    assert [env.step([bid])[4]["bid"] for bid in (1e6, -0.01, 1021)] == pytest.approx(
        [5000, 0, 1021]
    )
    with pytest.raises(InputError, match="Firm 1 is nan"):
        env.step([np.nan])


@pytest.mark.parametrize(
    "make",
    [
        parallel_env,
        BatchEnv,
        lambda market: gym.make("BiddingEnv-v1", market=market),
        lambda market: gym.make_vec("BiddingEnv-v1", market=market),
    ],
)
def test_copies_of_an_unseeded_env_differ_and_those_of_a_seeded_one_agree(make):
    def first_demands(env):
        copies = pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env
        for each in copies:
            each.reset()
        return {getattr(each, "unwrapped", each).engine.demand.item() for each in copies}

    env = make("random-demand")
    assert len(first_demands(env)) == 3
    env.reset(seed=1)
    assert len(first_demands(env)) == 1


def test_an_unknown_option_is_also_pythons_own_error():
    """TorchRL passes `frameskip`, and tries again without it on exactly this error."""
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gym.make("BiddingEnv-v0", frameskip=1)
    assert isinstance(caught.value, InputError)
    with pytest.raises(InputError, match="plays every firm"):
        parallel_env(rivals="equilibrium")


def test_the_vector_env_names_its_autoreset_mode():
    env = gym.make_vec("BiddingEnv-v1", autoreset_mode="SameStep")
    assert env.autoreset_mode is env.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP


@pytest.mark.parametrize(
    "make", [lambda: gym.make_vec("BiddingEnv-v0", 2), lambda: BiddingVecEnv(2)]
)
def test_vector_envs_convert_actions_and_bids(make):
    env, single = make(), gym.make("BiddingEnv-v0").unwrapped
    assert env.bid_of([0.3]) == single.bid_of([0.3])
    assert_allclose(env.bid_of([[-1], [1]]), [0, 5000])
    assert_allclose(env.bid_of(env.action_of([[10], [400]])), [10, 400], rtol=1e-6)


def test_the_sb3_env_renders_text_and_sets_attributes_by_copy():
    env = BiddingVecEnv(3, render_mode="ansi", rivals=[100, 100], action="bid")
    env.reset()
    env.step(np.float32([[300], [50], [200]]))
    assert [line for line in env.render().splitlines() if "Round" in line] == [
        f"Round 1 (recovery): price {price}" for price in (20, 40, 25)
    ]
    assert "price 40" in env.env_method("render", indices=1)[0]
    env.set_attr("label", "all")
    env.set_attr("label", "last", indices=[-1])
    assert env.get_attr("label") == ["all", "all", "last"]
    assert BiddingVecEnv(env_id="BiddingEnv-v1").rivals.name == "equilibrium"


def test_given_demands_are_played_in_order_through_resets():
    engine = Engine("random-demand", num_envs=2, rounds=1)
    engine.follow([[9000, 100], [9500, 200]])
    played = []
    for _ in range(3):
        engine.reset()
        played.append(engine.step(engine.bids)[0].clearing.demand.tolist())
    assert played == [[9000, 100], [9500, 200], [9000, 100]]
    with pytest.raises(InputError, match=r"give \(rounds, 2\)"):
        engine.follow([1, 2, 3])
