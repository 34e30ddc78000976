"""The measurements that noise models are fitted to, each taken once and only if asked for."""

from functools import cached_property
from typing import Any

import numpy as np

from .._arrays.images import Array, Images
from ._blocks import Blocks, to_pixels
from ._correlation import within_box
from ._covariance import measure_covariance, stands_on_white_floor
from ._curve import Curve, best_form, level_bins, measure_curve
from ._flat import Bands, flat_blocks, read_bands
from ._frames import joined
from ._patch import cut_patch, patch_moments
from ._sampling import sample_blocks, sample_coarse_blocks

# Real noise is neither quite Gaussian nor quite as correlated as measured; see flat_blocks.
_WHITE_SLACK, _CORRELATED_SLACK = 1.2, 1.25
# Noise alone makes the median block no more than this many times as busy as the flattest ones.
_MOST_UNEVEN = 4.0


class NoiseStatistics:
    """Images, or the flat ``patch`` of each, as evidence about their noise.

    With ``repeats``, the images are frames of one scene, and their differences are the noise. With
    ``blurred``, the scene may be as smooth as correlated noise is; a signal often is in any case.
    """

    def __init__(
        self, images: Images, patch: Any = None, repeats: bool = False, blurred: bool = False
    ) -> None:
        images = images if patch is None else cut_patch(images, patch)
        self.images = joined(images.central(8) if repeats and images.is_lazy else images.in_memory)
        self._is_flat = patch is not None and not repeats
        self._repeats = repeats
        self._is_pure = patch is not None or repeats
        self._may_be_smooth = (blurred or images.ndim == 1) and not self._is_pure
        self._curves: dict[int, Curve] = {}

    @cached_property
    def blocks(self) -> list[Blocks]:
        return sample_blocks(self.images, self._repeats)

    @cached_property
    def pixels(self) -> Array:
        return self.images.sample_pixels()

    @cached_property
    def covariance(self) -> Array | None:
        """The correlation as ``(channel, channel, *lags)``, or ``None``. Set it if it is known."""

        def coarse(binning: int) -> list[Blocks]:
            return sample_coarse_blocks(self.images, self.blocks[0].shape, binning, self._repeats)

        covariance = measure_covariance(self.blocks, coarse)
        if (
            covariance is not None
            and self._may_be_smooth
            and stands_on_white_floor(self.blocks[0], covariance)
        ):
            return None
        return covariance

    def correlation(self, channel: int) -> Array | None:
        own = None if self.covariance is None else self.covariance[channel, channel]
        return own if own is not None and np.count_nonzero(own) > 1 else None

    @cached_property
    def _bands(self) -> list[Bands]:
        return [read_bands(blocks, self.correlation(c)) for c, blocks in enumerate(self.blocks)]

    def _slack(self, channel: int) -> float:
        return _WHITE_SLACK if self.correlation(channel) is None else _CORRELATED_SLACK

    def flat(self, channel: int, slack: float = 1.0) -> Array:
        """Indices of the flat blocks, under noise that is the same at every level."""
        chosen = self.blocks[channel].unclipped()
        slack = slack if self.correlation(channel) is None else max(slack, _CORRELATED_SLACK)
        return chosen[flat_blocks(self._bands[channel].of(chosen), slack)]

    def variance(self, channel: int, slack: float = 1.0) -> float:
        """The noise's variance; its mean over the image if it plainly depends on the level."""
        if self._is_flat:
            _, variances, freedoms = patch_moments(self.images, channel)
            return float(np.average(variances, weights=freedoms))
        curve = self.curve(channel)
        if self.has_levels(channel) and not self.may_be_texture():
            form = best_form([curve], ["gaussian", "speckle", "poisson"])
            if form != "gaussian":  # The flattest blocks would be the darkest ones.
                blocks = self.blocks[channel]
                levels = blocks.levels[blocks.usable]
                return float(np.interp(levels, curve.levels, curve.form(form)).mean())
        flat = self.flat(channel, slack)
        return float(self._bands[channel].high[flat].mean()) if len(flat) else 0.0

    def _flat_in_proportion(self, channel: int) -> tuple[Array, float]:
        """The flat blocks and their variance over level², under multiplicative noise."""
        blocks = self.blocks[channel]
        chosen = blocks.unclipped(floor=False)
        chosen = chosen[blocks.levels[chosen] > 0]
        if not len(chosen):
            return chosen, 0.0
        low, high = (band[chosen] / blocks.levels[chosen] ** 2 for band in self._bands[channel][:2])
        # The stronger the speckle, the heavier its tail and the more slack it needs.
        slack = max(1 + min(1.2 * np.sqrt(np.median(high)), 1), self._slack(channel))
        flat = flat_blocks(Bands(low, high, self.correlation(channel) is None), slack)
        return chosen[flat], float(high[flat].mean())

    def relative_variance(self, channel: int) -> float:
        """The variance over the squared level, of noise that multiplies the signal."""
        if self._is_flat:
            means, variances, freedoms = patch_moments(self.images, channel)
            return float(np.average(variances / np.where(means, means, 1) ** 2, weights=freedoms))
        _, ratio = self._flat_in_proportion(channel)
        # A block's own mean follows its noise a little, and hides that much of it.
        hidden = ratio * within_box(self.correlation(channel), self.blocks[channel].shape)
        return ratio / (1 - min(hidden, 0.5))

    def log_deficit(self, channel: int, exponent: int) -> float:
        """How far the mean log of ``pixels**exponent`` falls short of the log of their mean.

        It is taken in flat blocks, and is NaN where zeros or differences of frames spoil it.
        """
        blocks, flat = self.blocks[channel], self._flat_in_proportion(channel)[0]
        ratios = 1 + to_pixels(blocks, flat) * (blocks.unit / blocks.levels[flat, None])
        if self._repeats or self._is_flat or len(flat) < 100 or np.mean(ratios < 1e-5) > 0.002:
            return np.nan
        powers = np.maximum(ratios, 1e-4 ** (1 / exponent)) ** exponent
        return float(np.log(powers.mean(axis=1)).mean() - np.log(powers).mean())

    def skewness(self) -> float:
        """The skewness of multiplicative noise over its sigma / mean; NaN if too uncertain."""
        if self._repeats:  # A difference of frames has none.
            return NoiseStatistics(self.images).skewness()
        seconds, thirds, count, kept = [], [], 0, 1.0
        for channel, blocks in enumerate(self.blocks):
            flat = self._flat_in_proportion(channel)[0][:2000]
            ratios = to_pixels(blocks, flat) * (blocks.unit / blocks.levels[flat, None])
            seconds.append((ratios * ratios).sum())
            thirds.append((ratios * ratios * ratios).sum())
            count += ratios.size
            kept = 1 - within_box(self.correlation(channel), blocks.shape)
        # The ratio's standard error is about sqrt(6 / sum of squares), on overlapping blocks.
        return count * sum(thirds) / sum(seconds) ** 2 / kept if sum(seconds) > 150 else np.nan

    def curve(self, channel: int) -> Curve:
        """The variance in bins of level."""
        if channel not in self._curves:
            blocks = self.blocks[channel]
            # Zero photons are no clipping, and the darkest blocks anchor the curve.
            chosen = blocks.unclipped(floor=False)
            bands = self._bands[channel].of(chosen)
            slack = np.inf if self._is_flat else self._slack(channel)
            self._curves[channel] = measure_curve(blocks.levels[chosen], bands, slack)
        return self._curves[channel]

    def flat_at_each_level(self, channel: int) -> Array:
        """Indices of the blocks behind `curve`."""
        chosen, bands = self.blocks[channel].unclipped(floor=False), self._bands[channel]
        bins = [chosen[members] for members in level_bins(self.blocks[channel].levels[chosen])]
        flat = (own[flat_blocks(bands.of(own), self._slack(channel))] for own in bins)
        return np.concatenate([chosen[:0], *flat])

    def has_levels(self, channel: int) -> bool:
        """Whether the blocks' means spread further than the noise alone would spread them."""
        curve, blocks = self.curve(channel), self.blocks[channel]
        noise = np.median(curve.variances) * within_box(self.correlation(channel), blocks.shape)
        return bool(np.ptp(curve.levels) > 7 * np.sqrt(noise))

    def may_be_texture(self, most: float = _MOST_UNEVEN) -> bool:
        """Whether much of it may be the scene's: unlike noise, texture is uneven in the image."""
        if self._is_pure or self.covariance is None or self.covariance[0, 1:].any():
            return False
        blocks = self.blocks[0]
        power, levels = self._bands[0].high[blocks.usable], blocks.levels[blocks.usable]
        readings = [power, power / levels**2] if levels.all() else [power]
        quantiles = [np.quantile(values, [0.05, 0.5]) for values in readings if len(values)]
        return all(usual > most * least for least, usual in quantiles)

    def need_levels(self, model: str, cure: str) -> None:
        """Raise if there is noise, but no way to see how it depends on the level."""
        channels = range(self.images.n_channels)
        is_noisy = any(self.curve(channel).variances.any() for channel in channels)
        if is_noisy and not any(map(self.has_levels, channels)):
            raise ValueError(
                f"{model} measures the noise against brightness, but the data have only one "
                f"level. Fit it on darker and brighter flat areas together, {cure}."
            )
