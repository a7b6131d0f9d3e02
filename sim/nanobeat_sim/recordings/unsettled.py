"""One refusal that names every flag that a file needs."""

from collections.abc import Callable
from dataclasses import asdict, replace

from .base import ReadOptions, RecordError, Recording, Rehearsal, UnsettledError

Opener = Callable[[ReadOptions], Recording]


def open_or_name_flags(opener: Opener, options: ReadOptions) -> Recording:
    """A reader stops at the first thing that it lacks, so it is run again with a stand-in."""
    try:
        return opener(options)
    except UnsettledError as error:
        path, cause = error.args
        others = _further_causes(opener, Rehearsal(**asdict(options)), error)
        raise RecordError(path, "; ".join([cause, *others.values()])) from error


def _further_causes(opener: Opener, options: Rehearsal, first: UnsettledError) -> dict[str, str]:
    """By option. What only a later stand-in brings up is marked as depending on it."""
    causes: dict[str, str] = {}
    if getattr(options, first.option) is not None:
        return causes
    for index, stand_in in enumerate(first.stand_ins):
        trial = replace(options, **{first.option: stand_in})
        try:
            opener(trial)
        except UnsettledError as error:
            condition = f"with --{first.option} {stand_in}, " if index else ""
            found = {error.option: condition + error.args[1]}
            found |= _further_causes(opener, trial, error)
            causes |= {key: found[key] for key in found if key not in (*causes, first.option)}
        except RecordError:
            pass  # it may be the stand-in's fault
    return causes
