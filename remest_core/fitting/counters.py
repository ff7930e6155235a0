"""From the sequence numbers of received frames to the fate of every packet that was sent."""

from collections import Counter
from itertools import pairwise

import numpy as np

from ..checks import Array, InputError

MAX_PACKETS = 5_000_000
LONGEST_PLAIN_GAP = 10_000  # a longer jump may be an outage or a new session, and only the user knows
USUAL_BITS = (8, 12, 16, 24, 32)
REORDER = 32  # how far out of place a late frame may be


def from_counter(values: list[int], wrap: int | None, max_gap: int | None) -> tuple[list[Array], list[str]]:
    """For each stretch between restarts, True for every lost packet; and remarks on how the counter was read."""
    steps = [b - a for a, b in pairwise(values) if a != b]
    newest_first = sum(step < 0 for step in steps) > len(steps) / 2
    if newest_first:
        values, steps = values[::-1], [-step for step in steps]
    if wrap and max(values) >= wrap:
        raise InputError(f"wrap: the counter reaches {max(values)}, so it can't wrap at {wrap}")
    modulus, near = _wrapping(values, steps, wrap)

    stretches, events = [{values[0]}], Counter[str]()
    low = top = values[0]  # of this stretch, with its wraps added in
    for at, value in enumerate(values[1:], start=1):
        step = value - top % modulus
        if step < 0 and step + modulus <= near:
            step, events["wrap"] = step + modulus, events["wrap"] + 1
        elif top >= modulus and 0 < modulus - step <= min(near, REORDER) and step > near:
            step -= modulus  # a late frame from before the wrap
        if step - 1 > LONGEST_PLAIN_GAP and max_gap is None:
            raise InputError(
                f"the counter jumps from {top % modulus} to {value}; say with --max-gap (max_gap in Python) "
                "how many packets in a row can be lost, and a longer jump is read as a restart"
            )
        jumped = max_gap is not None and step - 1 > max_gap
        if jumped or (
            step < 0 and _is_restart(value, top % modulus, top + step < low - REORDER, values[at + 1 : at + 4])
        ):
            stretches.append({value})
            low = top = value
            continue
        events["duplicate"] += top + step in stretches[-1]
        events["late frame"] += step < 0 and top + step not in stretches[-1]
        stretches[-1].add(top + step)
        low, top = min(low, top + step), max(top, top + step)

    events["restart"] = len(stretches) - 1
    if events["restart"] > max(3, len(values) / 10) or sum(step < 0 for step in steps) > max(3, len(steps) / 3):
        raise InputError("the numbers are not one rising counter; keep one device to a log, or pick another --column")
    packets = sum(max(seen) - min(seen) + 1 for seen in stretches)
    if packets > MAX_PACKETS:
        raise InputError(f"the counter spans {packets:,} packets; the limit is {MAX_PACKETS:,}")
    remarks = ["newest first" if newest_first else "oldest first"]
    remarks += [f"{n} {name}{'s' * (n > 1)}" + f" at {modulus}" * (name == "wrap") for name, n in events.items() if n]
    return [_losses(seen) for seen in stretches], remarks


def _wrapping(values: list[int], steps: list[int], wrap: int | None) -> tuple[int, int]:
    """Where the counter would wrap, and the longest step across that place which counts as a wrap.

    Unless told, that is the next power of two. A counter of a usual width may lose a burst there, since a restart
    so near its end would be a coincidence. Any other must cross it in a step that is short and not new to the log.
    """
    modulus = wrap or 1 << max(values).bit_length()
    if wrap is not None or modulus < 16:
        return modulus, (wrap or 0) // 2
    longest = max((step for step in steps if 0 < step < modulus / 2), default=1)
    is_usual = modulus.bit_length() - 1 in USUAL_BITS
    return modulus, min(max(longest, modulus // 16), 64) if is_usual else min(longest, 4)


def _is_restart(value: int, top: int, before_the_start: bool, following: list[int]) -> bool:
    """A step back is a restart if it lands nearer 0 than the top, or well before the first frame, and stays there."""
    stays = not any(top < later <= top + REORDER for later in following)
    return stays and (2 * value < top or before_the_start)


def _losses(seen: set[int]) -> Array:
    first = min(seen)
    lost = np.ones(max(seen) - first + 1, dtype=bool)
    lost[[number - first for number in seen]] = False
    return lost
