"""A trend the size of a word, as inline SVG."""

import numpy as np
from markupsafe import Markup

from fdd_core.arrays import Floats

_WIDTH, _HEIGHT, _MARGIN = 120, 32, 2


def sparkline(values: Floats, normal: float | None = None, onset: float | None = None) -> Markup:
    """`values` are evenly spaced, and NaN is a gap.

    `normal` is a level to rule a line at. From `onset`, a share of the width, the ground is shaded.
    """
    present = np.isfinite(values)
    if not present.any():
        return Markup()
    levels = values[present] if normal is None else np.append(values[present], normal)
    middle, spread = (levels.max() + levels.min()) / 2, np.ptp(levels) or 1.0

    def height(value: float) -> str:
        return f"{_HEIGHT / 2 - (value - middle) / spread * (_HEIGHT - 2 * _MARGIN):.1f}"

    across = np.linspace(_MARGIN, _WIDTH - _MARGIN, len(values))
    path = "".join(
        f"L{across[n]:.0f} {height(values[n])}"
        if n and present[n - 1]
        else f"M{across[n]:.0f} {height(values[n])}h0"  # so that a lone value is a dot
        for n in np.flatnonzero(present)
    )
    shapes = []
    if onset is not None:
        left = min(max(onset, 0.0), 0.98) * _WIDTH
        shapes.append(f'<rect x="{left:.0f}" width="{_WIDTH - left:.0f}" height="{_HEIGHT}"/>')
    if normal is not None:
        shapes.append(f'<path class="normal" d="M0 {height(normal)}H{_WIDTH}"/>')
    return Markup(
        f'<svg class="sparkline" viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" '
        f'aria-hidden="true">{"".join(shapes)}<path class="trend" d="{path}"/></svg>'
    )
