"""The search's model written out from docs/likelihood.md, for general samplers to explore."""

from dataclasses import replace

import numpy as np

import nwcal
from nwcal.paper.trials import coarse

ERRORS = {"drift": 0.02, "thermometer_error": 0.3, "s11_error": 1e-3}
REACH_NOISE = 4e-4
QUANTILES = (16, 50, 84)


def realistic_night(seed, noise):
    """A calibrated realistic sky with no trough, and the factor by which its scale is wrong."""
    obs = nwcal.simulate(seed, sky="realistic", sky_seed=seed, **coarse(noise), **ERRORS)
    solution = nwcal.calibrate(obs)
    sky = solution.spectra["ant"]
    return solution, sky.temperature / obs.truth.temperatures["ant"]


def trough(freq, depth, centre, width, tau):
    """Equations 1 and 2 of Bowman et al. (2018)."""
    tau = np.maximum(tau, 1e-6)
    b = 4 * (freq - centre) ** 2 / width**2 * np.log(-np.log((1 + np.exp(-tau)) / 2) / tau)
    return -depth * (1 - np.exp(-tau * np.exp(b))) / (1 - np.exp(-tau))


def plus(sky, kelvin):
    return replace(sky, temperature=sky.temperature + kelvin)


class Reference:
    """The likelihood ratio of the depth, centre, width, flattening and the scale's error."""

    def __init__(self, sky, found):
        bins, self.freq = found.bins, sky.freq
        self.low, self.high = np.transpose(list(found.priors.values()))
        self.scale = np.linalg.norm(bins.calibration) / np.linalg.norm(bins.temperature)
        average = np.transpose([sky.binned(row)[1] for row in np.eye(sky.freq.size)])
        covariance = np.diag(bins.noise**2) + bins.modes @ bins.modes.T
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        self.whiten = whiten @ average / found.widened
        self.data = self.whiten @ sky.temperature

        half_width = np.log(sky.freq[-1] / sky.freq[0]) / 2
        x = np.log(sky.freq / sky.freq[0]) / half_width - 1
        level = np.sqrt(np.mean((sky.temperature * sky.freq**2.5) ** 2))
        terms = np.cos(np.outer(np.arccos(x.clip(-1, 1)), range(11)))
        terms = whiten @ average @ (level * terms * sky.freq[:, None] ** -2.5)
        priors = [np.arange(11) < 5]
        for roughness in (0.45, 0.6, 0.75):
            sizes = [1 if k < 3 else 0.3 * (roughness * half_width) ** k for k in range(11)]
            priors += [sizes * (np.arange(11) < count) for count in (8, 9, 10, 11)]
        self.basis, within = np.linalg.qr(terms)
        vectors, sizes, _ = np.linalg.svd(within * np.array(priors)[:, None])
        self.shrink = vectors.transpose(0, 2, 1) / np.sqrt(1 + sizes**2)[..., None]
        self.occam = -np.log1p(sizes**2).sum(axis=1) / 2
        self.null = self._marginal(np.zeros((1, sky.freq.size)))[0]

    def _marginal(self, signals):
        residuals = self.data - signals @ self.whiten.T
        smooth = residuals @ self.basis
        rest = np.sum((residuals - smooth @ self.basis.T) ** 2, axis=1)
        chi2 = rest + np.sum((self.shrink @ smooth.T) ** 2, axis=1)
        return np.logaddexp.reduce(self.occam[:, None] - chi2 / 2, axis=0)

    def log_likelihood(self, points):
        *shape, stretch = np.atleast_2d(points).T[..., None]
        return self._marginal((1 + self.scale * stretch) * trough(self.freq, *shape)) - self.null

    def log_posterior(self, points):
        inside = ((self.low < points[:, :4]) & (points[:, :4] < self.high)).all(axis=1)
        return np.where(inside, self.log_likelihood(points) - points[:, 4] ** 2 / 2, -np.inf)

    def nested(self, live):
        """ln of the evidence, its error, and draws, from dynesty."""
        import dynesty
        from scipy.special import ndtri

        def from_cube(u):
            return np.append(self.low + (self.high - self.low) * u[:4], ndtri(u[4]))

        rng = np.random.default_rng(0)
        sampler = dynesty.NestedSampler(
            lambda x: self.log_likelihood(x)[0], from_cube, 5, live, bootstrap=0, rstate=rng
        )
        sampler.run_nested(dlogz=0.1, print_progress=False)
        results = sampler.results
        return results.logz[-1], results.logzerr[-1], results.samples_equal(rng)

    def walked(self, start, steps):
        """Draws from emcee, whose walkers begin at the rows of `start`."""
        import emcee

        moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DEMove(gamma0=1), 0.2)]
        sampler = emcee.EnsembleSampler(
            *start.shape, self.log_posterior, moves=moves, vectorize=True
        )
        state = emcee.State(start, random_state=np.random.RandomState(0).get_state())
        sampler.run_mcmc(state, steps)
        return sampler.get_chain(discard=steps // 3, flat=True)


def quantile_gap(found, draws):
    """The largest gap between the search's quantiles and the draws', in half-intervals of 68%."""
    theirs = np.percentile(draws[:, :4], QUANTILES, axis=0)
    ours = np.transpose(list(found.quantiles.values()))
    return float(np.max(np.abs(ours - theirs) / ((theirs[2] - theirs[0]) / 2)))
