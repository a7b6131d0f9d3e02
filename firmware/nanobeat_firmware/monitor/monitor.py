"""From beats and each second's evidence to episodes."""

from ..rhythm import UNKNOWN_INTERVAL
from . import limits as k
from .early import Early
from .episodes import Kind, Ledger, Tracker
from .fibrillation import Fibrillation
from .pattern import Pattern
from .rates import Rates
from .runs import Runs
from .silence import Silence
from .svt import Svt
from .tables import TABLES, Tables
from .wave import Wave


class Monitor:
    """Give it each second's beats, and then that second. `ended` collects the episodes.

    `limits` may be replaced between calls.
    """

    def __init__(
        self,
        sample_rate: int,
        has_classes: bool,
        tables: Tables = TABLES,
        limits: k.Limits = k.DEFAULT_LIMITS,
    ) -> None:
        self.limits = limits
        self._rate, self._has_classes = sample_rate, has_classes
        self._ledger = Ledger()
        self.began, self.ended = self._ledger.began, self._ledger.ended
        self._af, self._rates, self._runs = Fibrillation(tables), Rates(), Runs()
        self._early, self._svt = Early(tables), Svt()
        #: After a second: bit n is set if the beat n + 1 before the latest proved supraventricular.
        self.supraventricular = self._early_beats = 0
        self._wave = Tracker(k.WAVE_BEGIN, k.WAVE_END)
        self._noise = Tracker(k.NOISE_BEGIN, k.NOISE_END)
        self._shape, self._silence = Wave(tables, sample_rate), Silence()
        # The start of the second that is being gathered, and what it has had so far.
        self._now = 0
        self._had_beat = False
        self._last_ventricular = self._interval_spoiled = False
        # Seconds in a row in which artefact has hidden a ventricular wave, and in which one has
        # been weighed without being confirmed.
        self._hidden = self._weighed = 0

    def beat(
        self, time: int, interval: int, ventricular: bool, correlation: int = k.NO_CORRELATION
    ) -> None:
        """`time` and `interval` count samples. Only the low 16 bits of `time` matter."""
        offset = (time - self._now * self._rate // k.TICK_HZ + 0x8000) % 0x10000 - 0x8000
        last, limits = self._silence.last_beat, self.limits
        time = max(self._now + offset * k.TICK_HZ // self._rate, last)
        ticks = interval * k.TICK_HZ // self._rate
        self._silence.beat(time, limits)
        self._had_beat = True
        detected = self._has_classes and correlation != k.NO_CORRELATION
        if detected:
            self._shape.pattern = pattern = self._shape.pattern or Pattern()
            pattern.beat(ticks, ventricular, correlation)
        self._runs.beat(time, ticks, ventricular, detected, limits)
        known = interval != UNKNOWN_INTERVAL and not self._interval_spoiled
        if known:
            # A streak that the forest has refused is still fast.
            in_run = ventricular and self._runs.on
            # Beats that were given hide none between them.
            masked = self._silence.masked and correlation != k.NO_CORRELATION
            self._rates.interval(last, ticks, in_run, masked, limits)
            self._af.interval(ticks, ventricular or self._last_ventricular)
        # Without classes, an early beat may as well be ventricular.
        if self._has_classes:
            if not known:
                self._early.forget()
            early = known and self._early.beat(ticks, ventricular)
            self._svt.beat(time, ticks, early, limits)
            self._early_beats = (self._early_beats << 1 | early) & 0xFFFF_FFFF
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
        now, silence, lost = self._now, self._silence, lead_off or beats_lost
        since = now + k.TICK_HZ - silence.last_beat
        for_wave, for_noise = self._shape.judge(evidence, since, no_signal)
        levels, clear = self._shape.levels, for_noise <= k.NOISE_CLEAR
        if lost:
            silence.lose(now)
            self._runs.lose()
            self._wave.clear(now)
        else:
            if not self._had_beat:
                silence.listen(levels, now, self.limits)
            for_run = self._shape.judge_run() if self._runs.offered else 0
            self._runs.second(now, for_run, self.limits)
            if self._wave.on and since >= k.LONG_UNHEARD_TICKS:
                # Dated back further, the wave's end could leave a long silence in no episode.
                self._wave.postpone(now)
            self._weigh_wave(for_wave, for_noise)
        ventricular = self._wave.on or self._runs.on
        silence.measure(levels, self._runs.on or (self._wave.on and for_wave > 0), self._had_beat)
        if not self._had_beat:
            self._rates.fast.weigh(-1, silence.last_beat)

        believed = False
        if ventricular:
            self._noise.clear((self._wave if self._wave.on else self._runs).changed)
            self._withdraw(Kind.FAST, self._rates.fast)
            if for_wave > 0 or clear:
                self._hear()
            if self._wave.on:
                self._set_aside(self._wave.changed)
        elif silence.on:
            self._noise.clear(silence.changed)
        elif self._usable(for_noise, lost):
            if clear:
                self._hear()
            else:
                silence.doubt()
            if silence.trust < k.PAUSE_TRUST:
                self._withdraw(Kind.SLOW, self._rates.slow)
            if for_noise <= k.AF_CLEAR and silence.trust >= k.AF_TRUST:
                self._af.weigh(now)
            believed = clear and not self._af.on

        broken = lost or ventricular or now - silence.last_beat >= k.UNHEARD_TICKS
        self._svt.second(self._ledger, believed, broken, self.limits)
        self.supraventricular, self._early_beats = self._early_beats * believed, 0
        self._publish()
        self._af.drop()
        self._now, self._had_beat = now + k.TICK_HZ, False
        return self._ledger.open

    def conclude(self) -> None:
        """Before `finish`, where a recording ends: a short one gets its verdict on AF."""
        self._af.conclude()
        self._publish()

    def finish(self) -> None:
        """Ends every open episode."""
        self._svt.second(self._ledger, False, True, self.limits)
        self._af.finish(self._now)
        for tracker in (self._rates.fast, self._rates.slow, self._wave, self._noise):
            tracker.score = 0
            tracker.clear(self._now)
        self._runs.lose()
        self._silence.lose(self._now)
        self._publish()

    def _hear(self) -> None:
        """Only plain seconds can show that it is the heart itself that clips."""
        levels, plain = self._shape.levels, not self._shape.could_be_ventricular
        tallest = levels.tallest if plain else min(levels.tallest, k.CLIPPED - k.OVERLOAD_ABOVE)
        self._silence.heard(levels.steepest, tallest)

    def _weigh_wave(self, weight: int, for_noise: int) -> None:
        wave, silence = self._wave, self._silence
        faint = self._shape.levels.fast < k.WAVE_LEAST
        hidden = wave.on and weight < 0 and for_noise > 0 and not (faint or silence.quiet)
        self._hidden = self._hidden + 1 if hidden else 0
        if self._hidden >= k.WAVE_HIDDEN_S:
            wave.score = 0
            wave.clear(self._now)
        elif not hidden:
            unfit = self._runs.paced < (1 if wave.on else self.limits.run_beats - 1)
            steady = self._had_beat and self._runs.steady >= k.WAVE_STEADY
            if faint or (unfit and for_noise <= (k.NOISE_DOUBT if steady else k.NOISE_CLEAR)):
                weight = min(weight, -k.WAVE_UNFIT)
            wave.weigh(weight, self._now)
        if silence.on:
            wave.clear(silence.changed)
        self._weighed = self._weighed + 1 if wave.score and not wave.on else 0

    @property
    def _awaited(self) -> bool:
        """A ventricular wave may be beginning."""
        return self._wave.score > 0 and self._weighed <= k.WAVE_AWAITED_S

    def _usable(self, for_noise: int, lost: bool) -> bool:
        """Weighs the second for `no_signal`, and says whether its beats are to be believed."""
        now, silence, noise = self._now, self._silence, self._noise
        unheard = now - silence.last_beat >= k.UNHEARD_TICKS
        # A ventricular wave that is not yet confirmed is no noise, and may have no beats.
        suspended = self._awaited and not noise.on
        if lost:
            noise.weigh(2 * k.NOISE_MOST, now)
        elif silence.quiet:
            return False
        elif unheard:
            if not suspended:
                noise.weigh(k.NOISE_MOST, now if noise.on else silence.last_beat)
        elif self._had_beat or for_noise > k.NOISE_DOUBT:
            if not suspended:
                noise.weigh(for_noise, now if noise.on else now - silence.upset)
            if for_noise <= k.NOISE_DOUBT and not (noise.on and not noise.score):
                return True
        else:
            return False
        silence.doubt()
        self._interval_spoiled = lost or unheard
        self._rates.forget()
        if noise.on:
            self._set_aside(noise.changed)
        self._withdraw(Kind.FAST, self._rates.fast)
        self._withdraw(Kind.SLOW, self._rates.slow)
        return False

    def _withdraw(self, kind: Kind, tracker: Tracker) -> None:
        """Forgets what spoke for an episode that has not yet begun."""
        if not self._ledger.open & 1 << kind:
            tracker.clear(self._now)

    def _set_aside(self, at: int) -> None:
        """Ends what rests on intervals, since they mean nothing from `at` on."""
        self._af.set_aside(at)
        self._rates.set_aside(at)
        self._early.forget()

    def _publish(self) -> None:
        ledger, run, wave, silence = self._ledger, self._runs, self._wave, self._silence
        second = self._now // k.TICK_HZ
        self._svt.publish(ledger, self._af, self._noise.on or wave.on, self._awaited, second)
        wanted = 1 << Kind.NO_SIGNAL
        if not self._noise.on:
            # A run that turns into fibrillation stays one episode while the wave is being weighed.
            turning = bool(self._awaited and ledger.open & 1 << Kind.VENTRICULAR)
            # A rate that turns out to be a ventricular rhythm's could not be taken back.
            fast = self._rates.fast.on and bool(ledger.open & 1 << Kind.FAST or not self._awaited)
            wanted = (
                self._af.on << Kind.AF
                | (run.on or wave.on or turning) << Kind.VENTRICULAR
                | fast << Kind.FAST
                | self._rates.slow.on << Kind.SLOW
                | silence.on << Kind.PAUSE
                | ledger.open & 1 << Kind.SVT
            )
        if wanted != ledger.open:
            # It begins with whichever is on, and ends with the later of the two.
            by_wave = wave.on or (not run.on and wave.changed > run.changed)
            ventricular = (wave if by_wave else run).changed
            others = (self._rates.fast, self._rates.slow, silence, self._noise)
            changed = (self._af.changed, ventricular, *(each.changed for each in others))
            for kind in Kind:
                if ledger.open & ~wanted & 1 << kind:
                    ledger.end(kind, changed[kind])
            for kind in Kind:
                if wanted & ~ledger.open & 1 << kind:
                    ledger.begin(kind, changed[kind], second)
        if silence.short and not self._noise.on:
            ledger.begin(Kind.PAUSE, silence.short[0], second)
            ledger.end(Kind.PAUSE, silence.short[1])
        silence.short = None
