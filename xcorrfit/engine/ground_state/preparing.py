"""From a channel as it was given to the correlator that is fitted: real, symmetrised and folded."""

from dataclasses import replace

import numpy as np

from xcorrfit.core.arrays import Array, Floats, Mask
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.doubts import Doubt
from xcorrfit.engine.ground_state.channel import Channel
from xcorrfit.engine.ground_state.findings import Findings, Reason, Wishes
from xcorrfit.engine.ground_state.mirror import Halves, folded, mean_of_present
from xcorrfit.engine.ground_state.profile import Profile, standard_error


def part_with_signal(values: Array, t: Floats, chain: Chain, found: Findings) -> Floats:
    """The real part, unless the imaginary one has several times its signal."""
    real = np.array(values.real, float)
    if not np.iscomplexobj(values):
        return real
    imaginary = np.where(np.isnan(real), np.nan, values.imag).astype(float)
    one, other = (Profile.of(x, t, chain) for x in (real, imaginary))
    # A phase gives both parts the same signal over noise, and then the real one serves.
    found.imaginary = other.source() is not None and bool(
        other.score[:, t > 0].sum() > 3 * one.score[:, t > 0].sum()
    )
    return imaginary if found.imaginary else real


def varying(channel: Channel, found: Findings) -> Channel:
    """Without the points that no fit can use: a normalisation, a zero element, an odd midpoint."""
    values, constant = channel.values, constant_points(channel.values)
    found.masked_points = int(constant[:, channel.t > 0].sum())
    return (
        replace(channel, values=np.where(constant, np.nan, values)) if constant.any() else channel
    )


def constant_points(values: Floats) -> Mask:
    return np.asarray(np.ptp(values, axis=0) <= 1e-14 * np.abs(values.mean(axis=0)))


def are_copies(values: Floats) -> bool:
    """Whether there is a correlator, but every configuration has the same one."""
    return bool((constant_points(values) | np.isnan(values[0])).all() and (abs(values) > 0).any())


def in_its_own_unit(channel: Channel, found: Findings) -> Channel:
    """Divided by its first clear point, so that neither scale nor sign can change the draws."""
    score = np.where(channel.t > 0, channel.profile.score, 0).ravel()
    if not score.any():
        return channel
    found.unit = channel.profile.mean.flat[(score > score.max() / 2).argmax()]
    return replace(channel, values=channel.values / found.unit)


def symmetrized(channel: Channel, wishes: Wishes, found: Findings) -> Channel:
    """A matrix averaged with its transpose, if the two agree within their errors."""
    points = channel.grid.points
    if not channel.grid.mirrors or {x[-2] for x in points.operators} != {
        x[-1] for x in points.operators
    }:
        return channel
    profile, (upper, lower) = channel.profile, np.transpose(channel.grid.mirrors)
    gap = profile.bins[:, upper] - profile.bins[:, lower]
    seen = (profile.significant[upper] | profile.significant[lower]) & (channel.t > 0)
    squares = np.where(seen, np.nan_to_num(gap.mean(axis=0) / standard_error(gap)) ** 2, 0)
    found.transpose_rms = np.sqrt(squares.sum(axis=1) / seen.sum(axis=1).clip(1)).max()
    agree = bool(found.transpose_rms < profile.limit(1e-4))
    found.symmetrized = agree if wishes.symmetrize is None else wishes.symmetrize
    if not found.symmetrized:
        return channel
    found.doubts += Doubt.NOT_HERMITIAN * (not agree)
    values = channel.values.copy()
    values[:, upper] = values[:, lower] = mean_of_present(values[:, upper], values[:, lower])
    return replace(channel, values=values)


def mirrored(channel: Channel, source: int, wishes: Wishes, found: Findings) -> Channel:
    """With the parity and the period that its two halves show, and folded if they do.

    The parity stays None if there is no second half to compare.
    """
    period, ones = channel.period, np.ones(channel.values.shape[1])
    if wishes.parity == 0:
        return replace(channel, parity=0 * ones)
    halves = Halves.of(channel.profile, source)
    testable = not np.isnan(period) and halves.testable(period)
    mirror = halves.at(period) if testable else None
    if mirror is None and (mirror := halves.find()) is not None and wishes.period_is_certain:
        # A source at another time moves the mirror, and contradicts no period.
        moved = abs(mirror.period - 2 * channel.t[channel.profile.peak])
        if not np.isclose([mirror.period, moved], period).any():
            found.rival_period, mirror = mirror.period, None
            found.doubts += Doubt.DOUBTFUL_PERIOD
    if mirror is not None:
        period, found.mirror_pairs, found.mirror_rms = mirror.period, mirror.pairs, mirror.rms
    if wishes.parity is not None:
        parity: Floats = wishes.parity * ones
        agree = mirror is not None and (mirror.parity[channel.profile.lead] == wishes.parity)
        found.doubts += Doubt.HALVES_DISAGREE * (testable and not agree)
    elif mirror is not None:
        parity = mirror.parity
    else:
        return replace(channel, parity=0 * ones) if testable else channel
    found.folded = halves.paired(period)
    values = folded(channel.values, channel.t, period, parity) if found.folded else channel.values
    if found.folded and (middle := np.isclose(2 * channel.t, period) & (parity < 0)[:, None]).any():
        values, found.masked_middle = np.where(middle, np.nan, values), 1
    return replace(channel, values=values, period=period, parity=parity)


def why_silent(channel: Channel, found: Findings) -> Reason:
    """Noise, unless there is a signal once the configuration that is furthest out is dropped."""
    values = channel.values
    if len(values) < 10 or not channel.profile.score.any():
        return Reason.NOISE
    pulls = np.nan_to_num((values - channel.profile.mean) / channel.profile.error)
    shares = (pulls**2).sum(axis=(1, 2))
    others = np.delete(values, worst := int(shares.argmax()), axis=0)
    if shares[worst] < shares.sum() / 2 or Profile(others, channel.t).source() is None:
        return Reason.NOISE
    found.outlier = worst
    return Reason.OUTLIER


def with_weigher(channel: Channel, wishes: Wishes, found: Findings) -> Channel:
    """`markov` regresses a point on 2 O - 1 others, which needs a few configurations for each."""
    present = channel.profile.score.max(axis=1) > 0
    if found.symmetrized:
        present[[lower for _, lower in channel.grid.mirrors]] = False
    crowded = len(channel.values) < 8 * present.sum() - 2
    found.correlation = index = min(int(crowded), len(wishes.weighers) - 1)
    return replace(channel, weigher=wishes.weighers[index])
