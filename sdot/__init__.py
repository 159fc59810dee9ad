"""The algorithm of Zhu and Ryzhov, "Semidiscrete optimal transport with unknown costs"."""

from sdot.contexts import Box, Gaussian, Sampler, Sphere, Table
from sdot.costs import Distance, Linear, Logistic, Poisson, SquaredDistance
from sdot.estimators import Likelihood, RecursiveLeastSquares, Ridge
from sdot.exploration import ExplorationSets, RandomExploration
from sdot.noise import BernoulliNoise, GaussianNoise, LaplaceNoise, PoissonNoise, StudentNoise
from sdot.policy import KnownCosts, SemiMyopic
from sdot.problem import Algorithm, Problem
from sdot.self_tuning import SelfTuning
from sdot.simulate import Path, simulate

__version__ = "0.4.0"

__all__ = [
    "Algorithm",
    "BernoulliNoise",
    "Box",
    "Distance",
    "ExplorationSets",
    "Gaussian",
    "GaussianNoise",
    "KnownCosts",
    "LaplaceNoise",
    "Likelihood",
    "Linear",
    "Logistic",
    "Path",
    "Poisson",
    "PoissonNoise",
    "Problem",
    "RandomExploration",
    "RecursiveLeastSquares",
    "Ridge",
    "Sampler",
    "SelfTuning",
    "SemiMyopic",
    "Sphere",
    "SquaredDistance",
    "StudentNoise",
    "Table",
    "simulate",
]
