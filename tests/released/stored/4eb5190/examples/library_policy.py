"""A library's regression, made to meet target shares by the paper's dual step. It needs scikit-learn.

Race it with `sdot-verify compare cube paper examples/library_policy.py:LibraryPolicy`.
"""

import numpy as np
from sklearn.linear_model import BayesianRidge, LogisticRegression


class LibraryPolicy:
    def __init__(self, setting):
        if setting.model.kind not in ("linear", "logistic"):
            raise ValueError(f"this example has no model for {setting.model.kind} costs")
        self.is_logistic = setting.model.kind == "logistic"
        self.targets, self.alpha = np.array(setting.targets), setting.alpha
        self.rng, self.n = np.random.default_rng(setting.seed), 0
        self.g = np.zeros(len(self.targets))
        self.data = [([], []) for _ in self.targets]
        self.models = [None for _ in self.targets]
        self.next_fit = [setting.dimension + 2 for _ in self.targets]

    def _predict(self, model, X):
        if model is None:
            return np.zeros(len(X))
        return model.predict_proba(X)[:, 1] if self.is_logistic else model.predict(X)

    def select_many(self, X):
        """One call of each model for the whole batch, then one dual step for each arrival."""
        choices = []
        for costs in np.column_stack([self._predict(model, X) for model in self.models]):
            self.n += 1
            best = np.argmin(costs - self.g)
            self.g += self.alpha / self.n * (self.targets - (np.arange(len(self.g)) == best))
            explores = self.rng.random() < 2 / np.sqrt(self.n)
            choices.append(self.rng.integers(len(self.g)) if explores else best)
        return np.array(choices)

    def observe_many(self, X, choices, costs):
        """Refit an alternative whenever its data have grown by a quarter."""
        for x, k, w in zip(X, choices, costs, strict=True):
            self.data[k][0].append(x)
            self.data[k][1].append(w)
        for k, (rows, observed) in enumerate(self.data):
            if len(rows) >= self.next_fit[k] and min(observed) < max(observed):
                self.models[k] = (LogisticRegression() if self.is_logistic else BayesianRidge()).fit(rows, observed)
                self.next_fit[k] = 1.25 * len(rows)

    def select(self, x):
        return int(self.select_many(x[None])[0])

    def observe(self, x, k, w):
        self.observe_many([x], [k], [w])
