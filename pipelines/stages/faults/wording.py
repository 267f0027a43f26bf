"""A fault in words: what was seen, and what to inspect."""

from ....models.faults.detection import VehicleFault
from ....models.faults.signals import AUXILIARY, EFFICIENCY, REGENERATION, RESISTANCE

NONE_LEFT = 0.8  # a vehicle that has lost this share of its regeneration may return none at all

_SEEN = {
    RESISTANCE: "Its running resistance {is_} {share:.0%} too high",
    REGENERATION: "Its regenerated energy {is_} {share:.0%} too low",
    AUXILIARY: "Its auxiliary load {is_} {share:.0%} too high",
    EFFICIENCY: "Its energy for traction {is_} {share:.0%} too high for the work done",
}
_INSPECT = {
    RESISTANCE: "Look for a dragging brake or a hot bearing.",
    REGENERATION: "Check that the electric brake is switched in and works.",
    AUXILIARY: "Check the heating, the air conditioning and the compressor.",
    EFFICIENCY: "Check the drive or the engine, and the meter.",
}


def finding_of(fault: VehicleFault) -> str:
    seen = _SEEN[fault.kind].format(is_="was" if fault.until else "is", share=fault.share)
    if fault.kind == REGENERATION and fault.share >= NONE_LEFT:
        seen = f"It {'returned' if fault.until else 'returns'} little or no braking energy"
    when = f"from {fault.since} until {fault.until}" if fault.until else f"since {fault.since}"
    sentences = [f"{seen}, {when}."]
    if fault.from_the_start:
        sentences.append("No earlier day could show it, so it may be older, or an error of a sensor.")
    if fault.may_be:
        sentences.append(f"The logs do not rule out a fault of its {' or '.join(fault.may_be)} instead.")
    return " ".join(sentences)


def advice_of(fault: VehicleFault) -> str:
    return "It has ended: check that its cause was found." if fault.until else _INSPECT[fault.kind]
