"""Words for a capture that fits far better when read in another way: the evidence, the cause and the remedy."""

from beamsplit.arrays import decibels
from beamsplit.estimators.findings import Misread
from beamsplit.requests.notice import Code, Notice


def word(finding: Misread) -> Notice:
    code, reading, remedy = _cause(finding)
    fits = "far better" if finding.paths is None else f"{finding.paths} path{'s' * (finding.paths != 1)}"
    sent = "is a poor fit" if finding.paths_as_sent is None else f"needs {finding.paths_as_sent}"
    sent = "" if finding.paths is None else f", and {sent} as sent"
    return Notice(code, f"Y fits {fits} {reading}{sent}. {remedy} The estimate is for the capture as sent.")


def _cause(finding: Misread) -> tuple[Code, str, str]:
    first, second = (*finding.detail, 0.0, 0.0)[:2]
    match finding.cause:
        case "fft_order":
            return "subcarrier_order", "with its columns read in FFT order", "If they are, send frequencies_hz."
        case "descending":
            remedy = "If they run from the highest frequency down, send frequencies_hz."
            return "subcarrier_order", "with its columns read in descending order", remedy
        case "gap":
            reading = f"with a gap of about {first:g} in its subcarriers, at the middle of the band"
            return "subcarrier_order", reading, "If columns were removed, send frequencies_hz."
        case "squint" if first == 0:
            remedy = "If it comes from a simulator that steers at the carrier, set beam_squint to false."
            return "band", "with no beam split", f"{remedy} Otherwise check that the band's fields are in Hz."
        case "squint" if first == 1:
            return "band", "with the beam split of its band", "Leave beam_squint true."
        case "squint":
            order = ", and whether the columns descend" if first < 0 else ""
            remedy = f"Check carrier_hz and bandwidth_hz, which is M times the subcarrier spacing, both in Hz{order}."
            return "band", f"with {abs(first):.3g} times the beam split of the band given", remedy
        case "conjugated":
            remedy = "A must be the combiner as applied: if Y = W^H h, send W^H, not the transpose of W."
            remedy += " Swapped I and Q look the same, and then it is Y that must be conjugated."
            return "combiner", "with A conjugated", remedy
        case "conjugated_precoder":
            return "combiner", "with the precoder conjugated", "Send the transmit weights as they were applied."
        case "negated_delays":
            remedy = "A positive delay multiplies the weight by exp(-2j pi (f - fc) delay)."
            return "combiner", "with the sign of combiner_delays_s turned", remedy
        case "row_order":
            reading = f"with its rows read as {first:g} blocks of {second:g} and then interleaved"
            return "combiner", reading, "Y and A must have their rows in one order: slot by slot, not chain by chain."
        case "row_lag":
            how = f"{'lagging' if first > 0 else 'leading'} those of A by {abs(first):g}"
            remedy = f"Row q of Y then belongs to row q {'-' if first > 0 else '+'} {abs(first):g} of A."
            return (
                "combiner",
                f"with its rows {how}",
                f"{remedy} Check for a stale buffer, or a wait that is too short.",
            )
        case "delay_taps":
            remedy = "Y must hold subcarriers: send the FFT of each row, in ascending order of frequency."
            return "delay_taps", "with its columns read as the taps of an impulse response", remedy
        case "rectangle" if first == 1:
            return "geometry", "with the array read as a line", "Check array_shape or positions_m."
        case "rectangle":
            remedy = (
                f"If it is one, set array_shape to {first:g}x{second:g} with element_order by_row, "
                f"or to {second:g}x{first:g} with by_column."
            )
            return "geometry", f"with the array read as a rectangle of {first:g} runs of {second:g} elements", remedy
        case "mirrored_pattern":
            remedy = (
                "Azimuths grow toward the left, or anticlockwise from above. Check the sign of pattern_angles_deg, and "
                "of any rotation_angles_deg: an antenna that is turned by +x in a chamber sees the source at -x."
            )
            return "geometry", "with the pattern mirrored", remedy
        case "iq_image":
            reading = f"with an I/Q image of {decibels(first):.0f} dB taken out"
            return "iq_image", reading, "Correct the receiver's I/Q imbalance first: its mirror paths are false."
