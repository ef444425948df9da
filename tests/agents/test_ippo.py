"""Independent PPO: its gradients against PyTorch's, and its firms' independence."""

import numpy as np
import pytest
import torch
from cases import ENE_BIDS, PAPER
from numpy.testing import assert_allclose, assert_array_equal

from bidding_agents.ippo import IndependentPPO
from bidding_agents.networks import Networks
from bidding_agents.tuning import rollout_length
from bidding_env import Transition, train
from bidding_env.envs.observation import Layout
from bidding_env.envs.scales import Scales
from bidding_env.learning.agent import make_seat


def team(discount=0.0, baseline=True, **settings):
    budget = {"num_envs": 8, "steps": 4, "discount": discount, "baseline": baseline}
    seats = [make_seat(i, Scales.of(PAPER), Layout(("demand",)), seed=i, **budget) for i in (0, 1)]
    return IndependentPPO(seats, **settings)


@pytest.mark.parametrize("widths", [(1, 4, 1), (3, 5, 4, 2)])
def test_networks_learn_as_pytorch_does(widths):
    networks, rng = Networks(widths, 1.0, [1, 2]), np.random.default_rng(0)
    inputs, targets = (rng.normal(size=(2, 6, n)).astype("f") for n in (widths[0], widths[-1]))
    idle, flat = (
        networks.parameters[0].copy(),
        torch.tensor(networks.parameters[1]).requires_grad_(),
    )
    adam = torch.optim.Adam([flat], 0.05, eps=1e-5)
    for _ in range(3):
        values = networks.forward(inputs)
        gradient = networks.gradient(values, values[-1] - targets)
        networks.descend(gradient, 0.05, 0.5, np.array([False, True]))
        value, layers = torch.tensor(inputs[1]), networks._layers(flat[None])
        for depth, (weights, biases) in enumerate(layers):
            value = (torch.tanh(value) if depth else value) @ weights[0] + biases[0]
        adam.zero_grad()
        (((value - torch.tensor(targets[1])) ** 2).sum() / 2).backward()
        torch.nn.utils.clip_grad_norm_([flat], 0.5)
        adam.step()
    assert_allclose(networks.parameters[1], flat.detach(), atol=1e-5)
    assert_array_equal(networks.parameters[0], idle)


def test_the_policy_follows_the_clipped_objective():
    agent, rng = team(noise=0.2), np.random.default_rng(1)
    mean, old, actions, advantages = rng.normal(0, 0.15, (4, 2, 50, 1)).astype("f")
    means, taken, gains = (torch.tensor(x) for x in (mean, actions, advantages))
    now, before = (
        torch.distributions.Normal(m, 0.2) for m in (means.requires_grad_(), torch.tensor(old))
    )
    ratio = (now.log_prob(taken) - before.log_prob(taken)).exp()
    (-torch.minimum(ratio * gains, ratio.clamp(0.8, 1.2) * gains).sum()).backward()
    assert 10 < (means.grad == 0).sum() < 90
    assert_allclose(agent._policy_slope(mean, old, actions, advantages), means.grad, atol=1e-4)


def play(agent, rewards, baselines=None):
    seen = np.random.default_rng(2).uniform(-1, 1, (8, 2, 1)).astype("f")
    for t, reward in enumerate(rewards):
        baseline = None if baselines is None else baselines[t]
        action, ended = agent.act(seen, True), np.zeros(8, bool)
        agent.learn(Transition(seen, action, reward, seen, ended, seen, baseline))
    return agent


def test_one_firm_learns_nothing_from_the_rewards_of_another():
    rewards = np.random.default_rng(3).normal(size=(4, 8, 2))
    first, second = (
        play(team(0.9, False, n_steps=2), r).policy.parameters for r in (rewards, rewards * [1, -7])
    )
    assert_array_equal(first[0], second[0])
    assert not np.allclose(first[1], second[1])


def test_a_patient_firm_takes_the_baseline_off_that_round_alone():
    rewards, baselines = np.random.default_rng(4).normal(size=(2, 3, 8, 2))
    other = baselines + np.array([0, 0.1, 0])[:, None, None]
    (first, targets), (second, same) = (
        play(team(0.9, n_steps=4), rewards, b)._advantages(np.zeros((2, 24, 2), "f"))
        for b in (baselines, other)
    )
    assert_array_equal(targets[..., 0], same[..., 0])
    # Standardising is linear, so the rounds that the change does not reach stay on one line.
    first, second = first[0].reshape(3, 8), second[0].reshape(3, 8)
    line = np.polyfit(first[2], second[2], 1)
    assert_allclose(np.polyval(line, first[0]), second[0], atol=1e-5)
    assert np.all(second[1] < np.polyval(line, first[1]) - 0.01)


def test_it_finds_the_efficient_equilibrium():
    run = train(PAPER, "ippo", "recovery")
    assert run.initial_bid_error > 0.5
    assert_allclose(run.final.bids, ENE_BIDS, rtol=0.005)


@pytest.mark.parametrize(
    ("discount", "steps", "length"), [(0, 3200, 8), (0.95, 3200, 32), (0.95, 100, 4)]
)
def test_a_patient_rollout_spans_the_horizon_if_the_budget_allows(discount, steps, length):
    assert rollout_length(steps, 400, 64, discount) == length
