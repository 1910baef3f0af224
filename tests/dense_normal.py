"""A state-space model as one joint normal, conditioned by plain linear algebra."""

import numpy as np
from scipy import linalg, stats


def condition(y, design, obs_cov, transition, state_cov, initial_mean, initial_cov, **intercepts):
    """The states' posterior mean (date, m) and covariance, and the log-likelihood.

    Every system matrix has a date axis.
    """
    dates, size = len(y), len(initial_mean)
    shifts = np.array(intercepts.get("state_intercept", np.zeros((dates, size)))[:dates])
    shifts[0] = initial_mean
    differences = np.eye(dates * size)
    for t in range(1, dates):
        differences[t * size : (t + 1) * size, (t - 1) * size : t * size] = -transition[t]
    carry = np.linalg.inv(differences)
    mean = carry @ shifts.ravel()
    cov = carry @ linalg.block_diag(initial_cov, *state_cov[1:dates]) @ carry.T

    observed = (y - intercepts.get("obs_intercept", np.zeros(y.shape))[:dates]).ravel()
    seen = ~np.isnan(observed)
    if not seen.any():
        return mean.reshape(dates, size), cov, 0.0
    loads = linalg.block_diag(*design[:dates])[seen]
    variance = loads @ cov @ loads.T + linalg.block_diag(*obs_cov[:dates])[np.ix_(seen, seen)]
    gain = np.linalg.solve(variance, loads @ cov).T
    error = observed[seen] - loads @ mean
    likelihood = stats.multivariate_normal(cov=variance).logpdf(error)
    return (mean + gain @ error).reshape(dates, size), cov - gain @ loads @ cov, likelihood
