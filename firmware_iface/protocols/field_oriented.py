"""A field-oriented driver speaks in Iq and Vq, where the model has I and U."""

import math

IQ_PER_AMPERE = 2 / math.sqrt(3)
VQ_PER_VOLT = 1 / math.sqrt(3)
