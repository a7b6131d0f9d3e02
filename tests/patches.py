"""Synthetic wearers for the firmware's own C, run natively."""

from contextlib import contextmanager
from functools import cache

import numpy as np

from nanobeat_firmware.client import Client
from nanobeat_firmware.journal.decoder import decode_journal
from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.evidence import EvidenceModel
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.replay.run import Acquisition, Setup
from nanobeat_sim.signals.synthetic import demo_ecg
from nanobeat_sim.soc.native import NativeSoc

PATCH = Config("fused", fram=True, nfc=True)


@cache
def clean_evidence():
    """The evidence word of a second of plain ECG."""
    codes = np.concatenate(list(Acquisition(from_synthetic(demo_ecg(4)), Setup(PATCH)).codes()))
    return int(EvidenceModel(PATCH).process(codes)[2])


def rhythm(*stretches):
    """Beat times for (bpm, seconds) after one another."""
    intervals = [np.full(round(bpm * seconds / 60), 60 / bpm) for bpm, seconds in stretches]
    return np.cumsum(np.concatenate(intervals)) - 0.25


@contextmanager
def wearing(beats, config=PATCH, *, ventricular=False, lead_off=(), **options):
    """A patch that has not yet had power. No part may be mistreated while it runs."""
    with NativeSoc(config, **options) as soc:
        soc.feed(beats, ventricular, lead_off, clean_evidence())
        yield soc
        soc.board.check()


def host(soc):
    return Client(soc, "the patch")


def journal_of(soc):
    return decode_journal(host(soc).read_journal())


def in_fram(soc):
    return decode_journal(soc.board.fram.tobytes())
