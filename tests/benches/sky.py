"""The true sky."""

import numpy as np

from .circuit import FREQ

CENTRE_MHZ = 78.0
WIDTH_MHZ = 19.0  # in full, at half depth
DEPTH_K = 0.2

# A quiet sky. With this index and curvature, five terms describe it to under 1 mK whether they
# are powers of the frequency or of its logarithm. So a false depth is the calibration's fault.
_LOG_FREQ = np.log(FREQ / 80)
FOREGROUND = 1500 * np.exp(-2.542 * _LOG_FREQ - 0.01 * _LOG_FREQ**2)
SKY = FOREGROUND - DEPTH_K * 0.5 ** ((2 * (FREQ - CENTRE_MHZ) / WIDTH_MHZ) ** 2)
