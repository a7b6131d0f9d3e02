"""From beats and each second's evidence to episodes."""

from ..rhythm import UNKNOWN_INTERVAL
from . import limits as k
from .episodes import Kind, Ledger, Tracker
from .intervals import Intervals
from .silence import Silence
from .tables import TABLES, Tables
from .wave import Wave


class Monitor:
    """Give it each second's beats, and then that second. `ended` collects the episodes."""

    def __init__(self, sample_rate: int, has_classes: bool, tables: Tables = TABLES) -> None:
        self._rate, self._has_classes = sample_rate, has_classes
        self._ledger = Ledger()
        self.began, self.ended = self._ledger.began, self._ledger.ended
        self._af = Tracker(k.AF_BEGIN, k.AF_END)
        self._af.favour(k.AF_HEAD_START, k.AF_FORFEIT)
        self._run = Tracker(k.RUN_BEGIN, k.RUN_END)
        self._fast = Tracker(k.FAST_BEGIN, k.FAST_END)
        self._slow = Tracker(k.SLOW_BEGIN, k.SLOW_END)
        self._wave = Tracker(k.WAVE_BEGIN, k.WAVE_END)
        self._noise = Tracker(k.NOISE_BEGIN, k.NOISE_END)
        self._intervals, self._silence = Intervals(tables), Silence()
        self._shape = Wave(tables, sample_rate)
        # The start of the second that is being gathered, and what it has had so far.
        self._now = self._af_weight = 0
        self._had_beat = False
        self._last_ventricular = self._interval_spoiled = False

    def beat(self, time: int, interval: int, ventricular: bool) -> None:
        """`time` and `interval` count samples. Only the low 16 bits of `time` matter."""
        offset = (time - self._now * self._rate // k.TICK_HZ + 0x8000) % 0x10000 - 0x8000
        last = self._silence.last_beat
        self._silence.beat(max(self._now + offset * k.TICK_HZ // self._rate, last))
        self._had_beat = True
        if interval != UNKNOWN_INTERVAL and not self._interval_spoiled:
            ticks = interval * k.TICK_HZ // self._rate
            is_fast = ticks < k.FAST_TICKS
            in_run = is_fast and ventricular and self._last_ventricular
            self._run.weigh(1 if in_run else -2, last)
            self._fast.weigh(1 if is_fast and not in_run else -1, last)
            self._slow.weigh(1 if ticks > k.SLOW_TICKS else -1, last)
            if ventricular or self._last_ventricular:
                self._af_weight -= k.AF_ECTOPIC
            else:
                self._af_weight += self._intervals.weight(ticks)
        self._last_ventricular, self._interval_spoiled = ventricular, False

    def second(
        self,
        evidence: int,
        *,
        no_signal: bool = False,
        lead_off: bool = False,
        beats_lost: bool = False,
    ) -> int:
        """Returns the open episodes, as a mask of `1 << kind`."""
        for_wave, for_noise = self._shape.judge(evidence)
        now, silence, levels = self._now, self._silence, self._shape.levels
        lost, opening = lead_off or beats_lost, now < k.AF_OPENING_S * k.TICK_HZ
        # The detector is slow to believe a record's start, so a clear wave overrules it there.
        no_signal = no_signal and not (opening and for_noise <= k.NOISE_CLEAR)
        if lost:
            silence.lose(now)
            self._wave.clear(now)
        else:
            self._wave.weigh(for_wave, now)
            if not self._had_beat:
                silence.listen(levels, now)
        if not self._had_beat:
            self._run.weigh(-2, silence.last_beat)
            self._fast.weigh(-1, silence.last_beat)

        if self._wave.on:
            silence.heard(max(levels.steepest, k.WAVE_STEEPEST))
            self._noise.clear(self._wave.changed)
            self._set_aside(self._wave.changed)
        elif silence.on:
            self._noise.clear(silence.changed)
        elif self._usable(for_noise, no_signal, lost):
            if for_noise <= k.NOISE_CLEAR:
                silence.heard(levels.steepest)
            else:
                silence.doubt()
                if silence.trust < k.PAUSE_TRUST and not self._slow.on:
                    self._slow.clear(now)
            if silence.trust >= k.AF_TRUST:
                self._af.weigh(self._af_weight + opening * k.AF_OPENING_BONUS, now)

        self._publish()
        self._now, self._af_weight, self._had_beat = now + k.TICK_HZ, 0, False
        return self._ledger.open

    def finish(self) -> None:
        """Ends every open episode."""
        for tracker in (self._af, self._run, self._fast, self._slow, self._wave, self._noise):
            tracker.score = 0
            tracker.clear(self._now)
        self._silence.lose(self._now)
        self._publish()

    def _usable(self, for_noise: int, no_signal: bool, lost: bool) -> bool:
        """Weighs the second for `no_signal`, and says whether its beats are to be believed."""
        now, silence, noise = self._now, self._silence, self._noise
        unheard = now - silence.last_beat >= k.PAUSE_TICKS
        if lost:
            noise.weigh(2 * k.NOISE_MOST, now)
        elif silence.quiet:
            return False
        elif unheard or no_signal:
            # A ventricular wave that is not yet confirmed has no beats either.
            if not self._wave.score or noise.on:
                noise.weigh(k.NOISE_MOST, silence.last_beat if unheard and not noise.on else now)
        elif self._had_beat:
            # A detector that gives classes judges the signal too, so the wave counts for less.
            noise.weigh(for_noise - k.NOISE_DOUBT * self._has_classes, now)
            if for_noise <= k.NOISE_DOUBT and not (noise.on and not noise.score):
                return True
        else:
            return False
        silence.doubt()
        self._interval_spoiled = lost or unheard or no_signal
        if noise.on:
            self._set_aside(noise.changed)
        for tracker in (self._run, self._fast, self._slow):
            if noise.on or not tracker.on:
                tracker.clear(noise.changed)
        return False

    def _set_aside(self, at: int) -> None:
        """Ends what rests on intervals, since they mean nothing from `at` on."""
        if self._af.on:
            self._af.clear(at)
            self._af.favour(k.AF_HEAD_START, k.AF_FORFEIT)
        self._fast.clear(at)
        self._slow.clear(at)

    def _publish(self) -> None:
        ledger, run, wave, silence = self._ledger, self._run, self._wave, self._silence
        wanted = 1 << Kind.NO_SIGNAL
        if not self._noise.on:
            # A run that turns into fibrillation stays one episode while the wave is being weighed.
            turning = bool(wave.score and ledger.open & 1 << Kind.VENTRICULAR)
            wanted = (
                self._af.on << Kind.AF
                | (run.on or wave.on or turning) << Kind.VENTRICULAR
                | self._fast.on << Kind.FAST
                | self._slow.on << Kind.SLOW
                | silence.on << Kind.PAUSE
            )
        second = self._now // k.TICK_HZ
        if wanted != ledger.open:
            # It begins with whichever is on, and ends with the later of the two.
            later = wave if wave.changed > run.changed else run
            ventricular = wave if wave.on else run if run.on else later
            sources = (self._af, ventricular, self._fast, self._slow, silence, self._noise)
            for kind in Kind:
                if ledger.open & ~wanted & 1 << kind:
                    ledger.end(kind, sources[kind].changed)
            for kind in Kind:
                if wanted & ~ledger.open & 1 << kind:
                    ledger.begin(kind, sources[kind].changed, second)
        if silence.short and not self._noise.on:
            ledger.begin(Kind.PAUSE, silence.short[0], second)
            ledger.end(Kind.PAUSE, silence.short[1])
        silence.short = None
