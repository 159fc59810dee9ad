"""What each built-in problem is. These stand apart from the problems, so that `list` need not import SciPy."""

TITLES = {
    "cube": "The reference problem: three alternatives, each of whose costs is one coordinate of the cube.",
    "line": "Ten sites on a line, with g*_j = -0.09 j up to a constant.",
    "logistic": "Logistic costs with binary observations, fitted by penalised likelihood with a constant penalty.",
    "square": "Two alternatives and closed forms throughout: g* = (-1/4, 1/4), curvature 3/4.",
    "wide-cube": "The costs of cube on features 30 times larger, where the ridge penalty cannot hide the rates.",
    "wide-logistic": "The costs of logistic on features 1,000 times larger, with Section 8's estimator as printed.",
    "zones": "Five facilities in the unit square, with noisy distances, as in Section 6.2.",
}
