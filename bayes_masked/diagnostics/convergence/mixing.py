"""R-hat and effective sample sizes, as Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) define them.

ArviZ gives the same numbers, and tests hold these to it. But it takes one parameter at a time, and longer to import
than most fits take.
"""

import numpy as np
from scipy.special import ndtri

_TAILS = (0.05, 0.95)
_MOST_VALUES_AT_ONCE = 200_000


def mixing(draws: np.ndarray) -> np.ndarray:
    """Return rows of R-hat, bulk and tail effective sample size, from draws by parameter, chain and draw."""
    batches = np.array_split(draws, min(len(draws), 1 + draws.size // _MOST_VALUES_AT_ONCE))
    with np.errstate(all="ignore"):
        return np.hstack([_mixing(np.ascontiguousarray(batch)) for batch in batches])


def _mixing(draws: np.ndarray) -> np.ndarray:
    halves = _halves(draws)
    scores = _normal_scores(halves)
    # One chain's halves stand in for two chains.
    compared = halves if draws.shape[1] > 1 else _halves(_halves(draws[..., : halves.shape[2] * 2]))
    distances = np.abs(compared - np.median(compared, axis=(1, 2), keepdims=True))
    by_place = _r_hat(scores if compared is halves else _normal_scores(compared))
    limits = np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True)
    tails = [_effective_size((halves <= limit).astype(float)) for limit in limits]
    return np.array([np.fmax(by_place, _r_hat(_normal_scores(distances))), _effective_size(scores), np.minimum(*tails)])


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Replace each parameter's draws by the normal quantiles of their ranks. Equal draws share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    count, order = flat.shape[1], np.argsort(flat, axis=1)
    places, rises = np.arange(count), np.diff(np.take_along_axis(flat, order, axis=1), axis=1) != 0
    opens, closes = (np.insert(rises, edge, True, axis=1) for edge in (0, count - 1))
    first = np.maximum.accumulate(np.where(opens, places, 0), axis=1)
    last = np.minimum.accumulate(np.where(closes, places, count)[:, ::-1], axis=1)[:, ::-1]
    by_half_rank = ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_half_rank[first + last], axis=1)
    return scores.reshape(draws.shape)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    between, within = draws.mean(axis=2).var(axis=1, ddof=1), draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / draws.shape[2])


def _effective_size(draws: np.ndarray) -> np.ndarray:
    """Sum the autocorrelations in pairs of lags, while those are positive and falling: Geyer's (1992) rule."""
    count, chains, length = draws.shape
    means = draws.mean(axis=2, keepdims=True)
    padded = 1 << (2 * length - 1).bit_length()
    spectra = np.fft.rfft(draws - means, padded)
    covariances = np.fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=1), padded)[:, :length] / length
    variance = covariances[:, :1]
    correlations = 1 - (variance * length / (length - 1) - covariances) / (variance + means.var(axis=1, ddof=1))
    correlations[:, 0] = 1.0

    usable = max((length - 1) // 2, 1)
    even = correlations[:, : 2 * usable : 2]
    pairs = even + correlations[:, 1 : 2 * usable : 2]
    stop = np.where((pairs > 0).all(axis=1), usable - 1, (pairs > 0).argmin(axis=1))
    kept = np.where(np.arange(usable) < stop[:, None], np.minimum.accumulate(pairs, axis=1), 0.0)
    last_even, last_pair = even[np.arange(count), stop], pairs[np.arange(count), stop]
    spacing = 2 * kept.sum(axis=1) - 1 + np.where((last_even > 0) | (last_pair >= 0), last_even, 0.0)
    total = chains * length
    return np.where(np.ptp(draws, axis=(1, 2)) > 0, total / np.maximum(spacing, 1 / np.log10(total)), total)
