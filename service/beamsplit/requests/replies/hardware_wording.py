"""Words for what was found in the receiver and in its data."""

from collections.abc import Sequence

from beamsplit.estimators import findings
from beamsplit.requests.notice import Notice

_MAX_LISTED = 8


def word(finding: findings.Finding) -> Notice | None:
    match finding:
        case findings.Damaged():
            return _damaged(finding)
        case findings.UnevenRows(rows):
            text = (
                f"Rows {_listed(rows)} of Y are far weaker or stronger than the rest, as a chain's or a slot's gain "
                "would make them. Use algorithm auto with rf_chains, or send chain_gains."
            )
        case findings.UnheededDelays():
            text = "antenna_delays_s has no place in this algorithm, which used only the gains. Use auto or gsomp."
        case findings.FaultsFitted(sizes):
            text = f"Hardware faults were found and fitted, RMS. {' '.join(map(_size, sizes))}"
        case findings.AntennasOrRows(part):
            other = "slots" if part == "antennas" else part
            return Notice(
                "ambiguous",
                f"In this capture errors of the antennas and of the {other} look alike, and only the antennas' belong "
                f"in H. They were taken as the {part}'. Set self_calibrate to antennas or to {other} to say which.",
            )
        case findings.Leakage(share):
            return Notice(
                "hardware",
                f"A signal with {share:.1%} of Y's power is the same in every slot, whatever A is, as when the "
                "transmitter leaks into the chains. It was taken out, at the cost of one slot's rows.",
            )
        case findings.PassbandSteps(frequencies_hz):
            places = ", ".join(f"{each / 1e9:.6g}" for each in frequencies_hz[:_MAX_LISTED])
            text = (
                f"The passband has steps in gain or phase, at {places} GHz, as stitched sweeps and bonded channels "
                "have. They were fitted: see passband_steps_hz."
            )
        case findings.WorseCalibration(given, without):
            return Notice(
                "calibration",
                f"The calibration makes the fit worse than none: the first few paths leave {given:.1%} of the signal "
                f"with it, and {without:.1%} without it. It may be out of date, or of another array. Calibrate again, "
                "or leave it out.",
            )
        case findings.FaultsUnfitted(parts, slots_known):
            also = ", or track_slot_phase for a drift in phase alone" if "slots" in parts else ""
            remedy = f"Use algorithm auto or set self_calibrate{also}."
            if not slots_known and "antennas" not in parts:
                remedy = "Give rf_chains, and use algorithm auto or track_slot_phase."
            return Notice("poor_fit", f"The residual looks like faults in the {' and '.join(parts)}. {remedy}")
        case findings.NotCalibrated(parts):
            return Notice(
                "unused_field",
                f"self_calibrate names the {' and '.join(parts)}, which were left as ideal: this capture has only one, "
                "cannot tell them from the antennas, or has too many to fit.",
            )
        case findings.WildAntennas():
            text = (
                "The antennas' phases do not follow the array's geometry, so the directions mean nothing. Check the "
                "order of the elements, or take a calibration capture for /v1/calibrate."
            )
        case _:
            return _of_calibration(finding)
    return Notice("hardware", text)


def _of_calibration(finding: findings.Finding) -> Notice | None:
    match finding:
        case findings.NoReference():
            return Notice(
                "ambiguous",
                "The antennas' phases are too far out to show where the source is, so every direction found with this "
                "calibration will be out by one unknown amount. Give reference_angles_deg.",
            )
        case findings.ReferenceMismatch(offset):
            return Notice(
                "geometry",
                f"The antennas' phases form a ramp, as if the source were {offset:.2g} in direction from the "
                "reference. Check reference_angles_deg and steering_sign: this calibration shifts every direction "
                "by that much.",
            )
        case findings.LooseCalibration(error):
            text = f"The antennas' gains are known only to {error**0.5:.0%}. Use more rows, captures or power."
            return Notice("underdetermined", text)
        case findings.CalibrationLeavesPower(share):
            return Notice(
                "poor_fit",
                f"Poor fit: {share:.0%} of the signal is neither a path nor a fault, and some of it is in this "
                "calibration. Check rf_chains, the band, and that A is as applied (already conjugated); or take the "
                "capture with fewer echoes.",
            )
        case findings.CalibratedWithout(subcarriers, rows):
            text = (
                f"Left out {_counted(subcarriers, rows)} of Y as empty or disturbed. The passband is filled in there."
            )
            return Notice("ignored_data", text if subcarriers else text.rpartition(" The")[0])
    return None


def _counted(subcarriers: int, rows: int) -> str:
    counts = {"subcarrier": subcarriers, "row": rows}
    return " and ".join(f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count)


def _listed(indices: Sequence[int]) -> str:
    more = f" and {len(indices) - _MAX_LISTED} more" if len(indices) > _MAX_LISTED else ""
    return ", ".join(map(str, indices[:_MAX_LISTED])) + more


def _damaged(finding: findings.Damaged) -> Notice:
    counts = {"subcarrier": finding.subcarriers, "row": finding.rows}
    which = _counted(finding.subcarriers, finding.rows)
    if not finding.left_out:
        text = f"Found {which} of Y empty or disturbed, and kept them because regularise is false."
        return Notice("poor_fit", text + _unused(finding))
    fields = " and ".join(f"ignored_{name}s" for name, count in counts.items() if count)
    there = (
        "" if not finding.subcarriers else f" H is {'filled in' if finding.filled else 'zero'} on those subcarriers."
    )
    return Notice(
        "ignored_data", f"Left out {which} of Y as empty or disturbed: see {fields}.{there}{_unused(finding)}"
    )


def _unused(finding: findings.Damaged) -> str:
    text = ""
    if finding.pattern:
        form = "a comb" if finding.pattern == "comb" else "blocks"
        text = f" The empty subcarriers form {form}, as unused ones do. If they are unused, send pilots with 0 there."
    if finding.delay_period_s:
        text += f" Delays are known only modulo {finding.delay_period_s * 1e9:.4g} ns."
    return text


def _size(size: findings.FaultSize) -> str:
    delay = f", {size.delay_s * 1e12:.3g} ps" if size.delay_s else ""
    dead = f"; dead: {_listed(size.dead)}" if size.dead else ""
    return f"{size.part.capitalize()}: {size.gain_db:.2f} dB, {size.phase_deg:.1f} degrees{delay}{dead}."
