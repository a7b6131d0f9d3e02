"""Reads a board's logs."""

from collections.abc import Callable

from nanobeat_firmware.client import Client
from nanobeat_firmware.log import LOG_BYTES
from nanobeat_firmware.protocol import Fram
from nanobeat_firmware.readout import Incomplete, LinkError, State
from nanobeat_sim.soc.log_files import Logs


def read_logs(
    client: Client, progress: Callable[[float], None] = lambda share: None
) -> tuple[Logs, State | None, LinkError | None]:
    """As much as arrives, the board's state if it has a journal, and what ended it early."""
    logs, state, image = Logs(client.name), None, b""
    try:
        for unit in client.read_log():
            logs.seconds_image = image = image + unit
        if state := client.state():
            logs.internal, logs.warnings = state.fram is not Fram.OK, state.troubles
            if state.fram is Fram.OK and not state.clock:
                logs.warnings.append("its clock is not set: `nanobeat board clock` sets it")
            logs.journal_image = client.read_journal(progress)
    except Incomplete as error:
        logs.journal_image = error.image
        return logs, state, error
    except LinkError as error:
        if not image:
            raise
        whole = len(image) == LOG_BYTES
        read = "Only format 1 was" if whole else f"Only {len(image)} of {LOG_BYTES} bytes were"
        return logs, state, LinkError(f"{error} {read} read.")
    return logs, state, None
