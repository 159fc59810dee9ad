"""A policy written from the paper, without sdot. Judge it with `sdot-verify conform my_policy:MyPolicy`."""

import math

import numpy as np


class MyPolicy:
    def __init__(self, setting):
        self.p, self.alpha, self.a = np.array(setting.targets), setting.alpha, setting.exploration
        size, d = len(self.p), setting.dimension
        self.g, self.beta = np.zeros(size), np.zeros((size, d))
        self.inverse = np.tile(np.eye(d) / 0.001, (size, 1, 1))
        self.n, self.m, self.forced = 0, 1, 0

    def select(self, x):
        k = int(np.argmin(self.beta @ x - self.g))
        self.g += self.alpha / (self.n + 1) * (self.p - (np.arange(len(self.p)) == k))
        due = self.m
        while math.ceil(math.exp(self.a * self.m ** (1 / 9))) <= self.n:
            self.m += 1
        self.n += 1
        if self.m == due:
            return k
        self.forced += 1
        return self.forced % len(self.p)

    def observe(self, x, k, w):
        gain = self.inverse[k] @ x
        scaled = gain / (1 + x @ gain)
        self.beta[k] += scaled * (w - self.beta[k] @ x)
        self.inverse[k] -= np.outer(scaled, gain)
