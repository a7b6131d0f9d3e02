"""Front ends, gain control and baseline removal."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from nanobeat_hdl.config import Config

from ..engines.baseline import remove_baseline_in_rtl
from ..frontend.catalogue import AMPLIFIERS, ELECTRODES
from ..frontend.chain import Analog
from ..recordings.locate import open_one, open_recording
from ..replay.batch import parallel
from ..replay.run import ENGINES, replay
from ..scoring.baseline import BaselineScore, score_baseline
from ..scoring.beats import Score
from .common import Options, Result, Table, gross, mitdb, plot

_NOISES_UV = (2.8, 10, 30, 60, 100, 200)
#: The span of record 100's QRS complexes.
_RECORD_100_MV = 1.5


def front_ends(options: Options) -> Result:
    config, kosari = options.variant(options.config.detector), AMPLIFIERS["kosari"]
    source = (
        f"`{config.detector}` on MIT-BIH's training patients, gross F1 in %, "
        f"by {ENGINES[options.engine or 'model']}"
    )

    def f1(analog: Analog) -> float | None:
        return gross(options.replay(mitdb(), options.setup(config, "model", analog=analog))).f1

    models = [["`ideal`", None, None, f1(Analog()), None, None]]
    for name, amplifier in AMPLIFIERS.items():
        scores = [f1(Analog(amplifier, electrodes)) for electrodes in (None, *ELECTRODES.values())]
        models.append(
            [
                f"`{name}`",
                f"{amplifier.power_uw:g}" if amplifier.power_uw else None,
                f"{amplifier.noise_uv:g}",
                *scores,
            ]
        )
    noisy = [f1(Analog(replace(kosari, noise_uv=noise))) for noise in _NOISES_UV]
    # At one noise efficiency factor, an amplifier's current goes with one over its noise squared.
    powers = [1000 * kosari.power_uw * (kosari.noise_uv / noise) ** 2 for noise in _NOISES_UV]

    original, controlled = open_one("mitdb/100"), []
    sizes = (0.1, 0.3, 1, 4)
    for agc in (False, True):
        setup = options.setup(replace(config, agc=agc), "model", analog=Analog(kosari))
        scaled = [original.scaled(mv / _RECORD_100_MV) for mv in sizes]
        controlled.append(
            [
                "with `--agc`" if agc else "fixed gain",
                *((replay(r, setup).score or Score()).f1 for r in scaled),
            ]
        )

    files: dict[str, str] = {}
    with plot(files, "front-ends", 2) as (by_noise, by_power):
        by_noise.semilogx(_NOISES_UV, noisy, "o-", label="kosari, with more noise")
        by_noise.set(xlabel="Input-referred noise, µV rms", ylabel="F1, %")
        for column, kind in enumerate(("no", *ELECTRODES), 3):
            points = [(float(str(row[1])), row[column]) for row in models if row[1]]
            by_power.semilogx(
                *zip(*points, strict=True), "o+x"[column - 3], label=f"{kind} electrodes"
            )
        for row in (row for row in models if row[1]):
            by_power.annotate(
                str(row[0]).strip("`"),
                (float(str(row[1])), row[3]),
                xytext=(0, 6),
                textcoords="offset points",
                ha="center",
            )
        by_power.set(xlabel="Amplifier power, µW", ylabel="F1, %")
        by_power.margins(0.15)
        by_power.legend(frameon=False)
    tables = [
        Table(
            f"{source}. Power and noise are the models' inputs.",
            ["Front end", "µW", "µV rms", "No electrodes", *(k.title() for k in ELECTRODES)],
            models,
        ),
        Table(
            "The QRS size of record 100, through `kosari`: F1 in %.",
            ["", *(f"{mv:g} mV" for mv in sizes)],
            controlled,
        ),
        Table(
            "`kosari` with more noise. The power is an estimate: a lower bound at the same "
            "noise efficiency.",
            ["µV rms", *(f"{noise:g}" for noise in _NOISES_UV)],
            [["F1 %", *noisy], ["nW", *(f"{power:.2g}" for power in powers)]],
        ),
    ]
    return Result(tables, files)


def _score(path: Path, config: Config, seconds: float | None) -> BaselineScore:
    recording = open_recording(path)
    return score_baseline(
        recording.head(seconds or recording.seconds), config, remove_baseline_in_rtl
    )


def baseline(options: Options) -> Result:
    rows = []
    for interpolation, paper in (("linear", 9.54), ("quadratic", 9.96)):
        for highpass in (True, False):
            config = replace(options.config, baseline=interpolation, baseline_highpass=highpass)
            work = partial(_score, config=config, seconds=options.seconds)
            scores = list(parallel(work, mitdb(), "Removing the baseline", options.jobs))
            gains, kept = np.array([(s.snr_gain_db, 100 * (s.r_amplitude - 1)) for s in scores]).T
            change = f"{kept.min():+.1f} to {kept.max():+.1f}"
            rows.append(
                [
                    interpolation,
                    "yes" if highpass else "no",
                    gains.mean(),
                    gains.min(),
                    change,
                    paper if highpass else None,
                ]
            )
    headings = [
        "Interpolation",
        "High-pass",
        "Mean SNR gain, dB",
        "Worst record, dB",
        "R amplitude by record, %",
        "Paper, dB",
    ]
    return Result(
        [Table("MIT-BIH with `bw` noise of equal power, by RTL simulation.", headings, rows)]
    )
