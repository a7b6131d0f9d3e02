"""Where the firmware keeps things in the NVRAM.

The first bank holds the image. The second holds, from the bottom up: the variables, the stack, and
what outlasts a loss of power.
"""

from nanobeat_hdl.soc.registers import NVRAM_BANKS, NVRAM_BYTES

from .journal.layout import INTERNAL_BYTES
from .log import LOG_ADDRESS

#: Words of the image: set until the second bank has been cleared, and the scale word as built.
FRESH_ADDRESS = 4
SCALE_ADDRESS = 8
#: A flag, the journal for when there is no FRAM, and the log of format 1.
KEPT_ADDRESS = LOG_ADDRESS - INTERNAL_BYTES - 4
KEPT_BYTES = NVRAM_BANKS * NVRAM_BYTES - KEPT_ADDRESS
