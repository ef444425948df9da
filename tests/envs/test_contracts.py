"""What Gymnasium, Stable-Baselines3 and PettingZoo require. Warnings are errors throughout."""

import pickle
import random

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import bidding_env
from bidding_agents.vec_env import BiddingVecEnv

SETTINGS = [
    {},
    {"rounds": 1, "mechanism": "uniform"},
    {"observe": "bids", "demand_range": (8000, 12000), "phi": "online", "rounds": 5},
    {"market": "portfolios", "observe": "demand", "reward": "profit", "mechanism": "mitigation"},
    {"market": "three-bus", "rounds": 4},
    {"action": "discrete", "identity": True, "independent": True, "bid_range": "narrow"},
]


@pytest.mark.parametrize("options", SETTINGS)
@pytest.mark.parametrize("rivals", ["best-response", "truthful", "random"])
def test_single_env_checkers(options, rivals):
    env = gym.make("BiddingEnv-v0", rivals=rivals, **options).unwrapped
    check_env(env, skip_render_check=bool(options) or rivals != "random")
    check_sb3_env(env)


@pytest.mark.parametrize("market", ["paper", "random-demand"])
def test_version_1_checkers(market):
    env = gym.make("BiddingEnv-v1", market=market).unwrapped
    check_env(env, skip_render_check=True)
    check_sb3_env(env)


@pytest.mark.parametrize("options", SETTINGS)
def test_pettingzoo_checkers(options):
    parallel_api_test(bidding_env.parallel_env(**options), num_cycles=120)
    parallel_seed_test(lambda: bidding_env.parallel_env(**options))


def test_ppo_takes_the_id():
    model = sb3.PPO("MlpPolicy", "BiddingEnv-v0", n_steps=128, n_epochs=1, device="cpu").learn(128)
    assert model.ep_info_buffer[0]["l"] == 100


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "options",
    [
        {"rounds": 1},
        {"rounds": 2, "rivals": "equilibrium", "demand_range": (8000, 12000), "action": "discrete"},
        {"rounds": 3, "independent": True, "phi": "online"},
        {"rounds": 3, "rivals": "random", "demand_range": (8000, 12000), "phi": "online"},
        {"rounds": 4, "observe": "bids", "load": bidding_env.LoadProfile(np.arange(5e3, 5.1e3))},
    ],
)
def test_the_native_vector_env_matches_the_synchronous_one(mode, options):
    native = gym.make_vec("BiddingEnv-v0", 3, autoreset_mode=mode, **options)
    sync = gym.make_vec("BiddingEnv-v0", 3, "sync", {"autoreset_mode": mode}, **options)

    def both(call):
        ours, theirs = call(native), call(sync)
        assert data_equivalence(ours, theirs, exact=True), (ours, theirs)
        return ours

    both(lambda env: env.reset(seed=5))
    native.action_space.seed(0)
    for step in range(14):
        actions = native.action_space.sample()
        _, _, terminated, truncated, _ = both(lambda env, a=actions: env.step(a))
        mask = (terminated | truncated) & (mode == AutoresetMode.DISABLED)
        mask[1] |= step == 1  # puts the copies out of step with each other
        if mask.any():
            both(lambda env, m=mask: env.reset(options={"reset_mask": m.copy()}))


def test_the_native_sb3_env_matches_the_dummy_one():
    options = {"rounds": 3, "demand_range": (8000, 12000)}
    envs = (
        BiddingVecEnv(2, **options),
        DummyVecEnv([lambda: gym.make("BiddingEnv-v0", **options)] * 2),
    )
    for env in envs:
        env.seed(3)
    assert_array_equal(*(env.reset() for env in envs))
    for step in range(7):
        ours, theirs = (env.step(np.float32([[0.1], [0.1 * step]])) for env in envs)
        assert data_equivalence(ours, theirs, exact=True)
        assert ("terminal_observation" in ours[3][0]) == (step % 3 == 2)
    model = sb3.A2C("MlpPolicy", VecMonitor(BiddingVecEnv(4, rounds=5)), device="cpu").learn(40)
    assert len(model.ep_info_buffer) == 8


def test_all_faces_play_the_same_round():
    actions = np.float32([[0.4], [0.3], [-0.1]])
    batch = bidding_env.BatchEnv(num_envs=2)
    batch.reset(seed=0)
    observations, rewards, _, _, info = batch.step(np.stack([actions, actions]))
    firms = bidding_env.parallel_env()
    firms.reset()
    seen, earned, _, _, infos = firms.step(dict(zip(firms.agents, actions, strict=True)))
    single = gym.make("BiddingEnv-v0", firm="Firm 2", rivals=info["bid"][0])
    single.reset()
    own, reward, _, _, own_info = single.step(actions[1])
    assert reward == earned["firm_1"] == rewards[1, 1]
    assert own_info == infos["firm_1"]
    assert_array_equal(own, seen["firm_1"])
    assert_array_equal(own, observations[0, 1])
    assert_allclose(
        info["net_profit"][0], bidding_env.settle(batch.market, info["bid"][0]).net_profit
    )


def play(env, seed, steps=9):
    seen = [env.reset(seed=seed)[0]]
    for _ in range(steps):
        observation, _, _, truncated, _ = env.step(np.zeros(env.action_space.shape, np.float32))
        seen.append(env.reset()[0] if truncated is True else observation)
    return np.array(seen)


def test_seeds():
    options = {"demand_range": (8000, 12000), "rounds": 3}
    before = random.getstate(), np.random.get_state()[1].copy()  # noqa: NPY002
    for env in (
        gym.make("BiddingEnv-v0", rivals="random", **options),
        bidding_env.BatchEnv(num_envs=2, **options),
    ):
        first = play(env, 1)
        assert_array_equal(first, play(env, 1))
        assert not np.array_equal(first, play(env, 2))
        assert_array_equal(first, play(pickle.loads(pickle.dumps(env)), 1))
    assert not np.array_equal(first[:, 0], first[:, 1])
    assert before[0] == random.getstate()
    assert_array_equal(before[1], np.random.get_state()[1])  # noqa: NPY002


def test_a_spawned_worker_finds_the_env():
    def make():
        import gymnasium

        return gymnasium.make("bidding_env:BiddingEnv-v0")

    envs = gym.vector.AsyncVectorEnv([make], context="spawn")
    try:
        envs.reset(seed=0)
        assert envs.step(np.float32([[0.4]]))[4]["price"][0] > 10
    finally:
        envs.close()


def test_rendering():
    for mode in ("ansi", "rgb_array"):
        env = gym.make("BiddingEnv-v0", render_mode=mode, rivals=[100, 100], action="bid")
        env.reset()
        blank = env.render()
        env.step(np.float32([300]))
        frame = env.render()
        assert not np.array_equal(frame, blank)
        assert "price 20" in frame if mode == "ansi" else frame.shape == (256, 640, 3)
