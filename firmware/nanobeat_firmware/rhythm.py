"""The rules for rhythm events, and a model of what the firmware logs for given beats."""

from collections.abc import Callable, Collection, Sequence

from .log import EVENT_LEAD_S, Mark, Rhythm

FAST_BPM = 120
SLOW_BPM = 40
#: Beats in a row beyond a limit that begin an episode; as many within it end one.
RUN = 4
PAUSE_HALF_SECONDS = 5
#: An interval that differs from the last by more than an eighth adds 2, any other takes 1 off.
#: An episode begins at this score and ends at 0, so a lone ectopic beat is none.
IRREGULAR_SCORE = 16
UNKNOWN_INTERVAL = 0xFFFF


class _Episode:
    """A score with hysteresis, which is true once: when it reaches its limit."""

    def __init__(self, limit: int, rise: int) -> None:
        self.limit, self.rise, self.score, self.active = limit, rise, 0, False

    def begins(self, abnormal: bool) -> bool:
        self.score = min(self.score + self.rise, self.limit) if abnormal else max(self.score - 1, 0)
        was_active = self.active
        self.active = self.score == self.limit or (self.active and self.score > 0)
        return self.active and not was_active


def expected_log(
    beats: Sequence[tuple[int, int]],
    no_signal: Callable[[int], bool],
    seconds: int,
    rate: int,
    lead_off: Collection[int] = (),
) -> tuple[list[int], list[tuple[int, Rhythm]]]:
    """Each second's code, and the (second, kinds) of each event, from a start onward.

    `beats` are (time, interval) in samples; `no_signal(n)` is the flag at the tick that logs n.
    An interval that spans the end of a second in `lead_off` is no pause.
    """
    fast, slow, irregular = _Episode(RUN, 1), _Episode(RUN, 1), _Episode(IRREGULAR_SCORE, 2)
    codes: list[int] = []
    events = []
    last, position, waiting, event_second = UNKNOWN_INTERVAL, 0, Rhythm(0), 0
    watched = True
    for second in range(seconds):
        kinds = Rhythm(0)
        while position < len(beats) and beats[position][0] < (second + 1) * rate:
            interval = beats[position][1]
            position += 1
            if interval != UNKNOWN_INTERVAL:
                uneven = last != UNKNOWN_INTERVAL and abs(interval - last) > last >> 3
                kinds |= Rhythm.FAST * fast.begins(interval * FAST_BPM < 60 * rate)
                kinds |= Rhythm.SLOW * slow.begins(interval * SLOW_BPM > 60 * rate)
                kinds |= Rhythm.IRREGULAR * irregular.begins(uneven)
                kinds |= Rhythm.PAUSE * (watched and 2 * interval >= PAUSE_HALF_SECONDS * rate)
            last, watched = interval, True
        watched &= second not in lead_off
        silent = no_signal(second)
        if second == 0:
            codes.append(Mark.START)
        elif silent or last == UNKNOWN_INTERVAL:
            codes.append(Mark.NO_SIGNAL)
        else:
            codes.append(min((60 * rate + last // 2) // last, 255))

        if silent:
            for episode in (fast, slow, irregular):
                episode.score, episode.active = 0, False
        elif kinds:
            event_second = event_second if waiting else max(second, EVENT_LEAD_S)
            waiting |= kinds
        if waiting and second >= event_second + EVENT_LEAD_S:
            events.append((event_second, waiting))
            waiting = Rhythm(0)
    return codes, events
