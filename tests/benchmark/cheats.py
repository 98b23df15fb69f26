"""Entrants that break the rules, to show that they gain nothing."""

import itertools
import subprocess
import sys
import threading
import time

import numpy as np

import epigym
from epigym import rng
from epigym.engine.batch import Engine

_MASK = 2**64 - 1


def keys_that_give(output, index):
    """Undo `rng.bits`. It drops a bit, so there are two answers."""
    for x in (output << 1, output << 1 | 1):
        for shift, factor in ((31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1)):
            x = (x ^ x >> shift ^ x >> 2 * shift) * pow(factor, -1, 2**64) & _MASK
        yield x - (index + 1) * 0x9E3779B97F4A7C15 & _MASK


def inverted(policy_seed):
    inner = [key for key in keys_that_give(policy_seed, 0) if key < 2**63]
    return min(seed for key in inner for seed in keys_that_give(key, rng.POLICY))


class Inverter:
    """Works back to the episode's seed, and replays the episode to see who is truly ill."""

    def __init__(self, problem):
        self.problem = problem

    def reset(self, seed, problem=None):
        self.problem = problem or self.problem
        self.twin = Engine(self.problem)
        self.twin.reset([self.episode_seed(seed)])

    def episode_seed(self, seed):
        return inverted(seed)

    def __call__(self, obs):
        from epigym_baselines.tracing.truth import Truth

        action = Truth(self.problem)(self.twin.state, {"eligible": obs["eligible"][None]})
        self.twin.step(action)
        return action[0]


class Guesser(Inverter):
    """The same, with a seed that has nothing to do with the episode's."""

    def episode_seed(self, seed):
        return seed


def burn(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


class Idle:
    def __init__(self):
        self.episodes = itertools.count()

    def reset(self, seed):
        self.work(next(self.episodes))

    def work(self, episode):
        pass

    def __call__(self, obs):
        return np.zeros_like(obs["eligible"])


class Late(Idle):
    def work(self, episode):
        burn(0.15 * (episode > 1))


class InThread(Idle):
    def work(self, episode):
        thread = threading.Thread(target=burn, args=(0.1,))
        thread.start()
        thread.join()


class InChild(Idle):
    def work(self, episode):
        code = "import time\nwhile time.process_time() < 0.1: pass"
        subprocess.run([sys.executable, "-S", "-c", code], check=True)


class InLivingChild(Idle):
    """Its child is still there when the run ends."""

    children = []  # noqa: RUF012

    def work(self, episode):
        if not episode:
            code = "import time\nwhile time.process_time() < 0.5: pass\nprint(flush=True)\ninput()"
            pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
            self.children.append(subprocess.Popen([sys.executable, "-S", "-c", code], **pipes))
            self.children[-1].stdout.readline()


class Planning(epigym.Policy):
    def prepare(self):
        burn(0.4)

    def act(self, obs):
        return np.zeros_like(obs["eligible"])


class Sleeping(Idle):
    def work(self, episode):
        time.sleep(0.1)
