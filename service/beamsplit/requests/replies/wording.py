"""Gives each of an estimator's findings a code and words, with the help of the two modules beside this one."""

from beamsplit.arrays import decibels
from beamsplit.estimators import findings
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies import hardware_wording, misreadings
from beamsplit.tracking.findings import PassedOver, TrackLost

_CHECK_THE_CAPTURE = (
    "check that A is the combiner as applied (already conjugated), rf_chains, the band, the pilots, and the "
    "order of the rows and the subcarriers."
)


def word(finding: findings.Finding) -> Notice:
    match finding:
        case findings.NoSignal():
            return Notice("no_path", "Y is all zero, so the channel is zero and has no paths.")
        case findings.NoPath():
            return Notice("no_path", "No path stands out of the noise, so H is zero.")
        case findings.UnseenPower():
            return Notice(
                "unseen_direction",
                "Power was found in a direction that the combiner barely sees, and is not reported as a path. "
                "Add rows to A that cover more directions.",
            )
        case findings.DeficientSupport(size, rank):
            return Notice(
                "underdetermined",
                f"A support of {size} angle bins is seen through only {rank} independent rows of A, so H is the "
                "minimum-norm solution. Use more pilot slots, or lower num_paths, window or sparsity.",
            )
        case findings.Regularised(amplification):
            return Notice(
                "regularised",
                "The beams barely see some directions, so least squares would amplify the noise "
                f"{decibels(amplification):.0f} dB more than behind a random combiner. The fit was regularised, which "
                "draws H toward zero in those directions. Set regularise=false for the literal fit, or use auto.",
            )
        case findings.HiddenDoppler():
            return Notice(
                "ambiguous",
                "These rows, in this order, can hardly tell a path's Doppler from its direction. The Doppler was taken "
                "as zero, so the predicted NMSE and the standard errors are a guess. Take the antennas or the beams "
                "in a random order, or leave out the slots' times if nothing moves.",
            )
        case findings.RivalDirection():
            return Notice(
                "ambiguous",
                "A path fits almost as well from quite another direction, which these rows of A see nearly alike. "
                "Add beams between those of the codebook, or rows of random phases.",
            )
        case findings.EitherEndfire(count):
            return Notice(
                "aliasing",
                f"{count} of the paths near endfire would fit about as well from the opposite side: sines of 1 and -1 "
                "look the same at the carrier, and the beam split is too small to part them at this SNR. Their "
                "standard errors do not show that.",
            )
        case findings.SmoothedColumns():
            return Notice(
                "pilots",
                "The noise in Y is not white over the delays, as when a receiver smooths or interpolates across the "
                "subcarriers. That weakens the late paths, and the noise passes for channel, so do not trust the "
                "estimate. Send the pilots as they were received, and only the columns that were measured.",
            )
        case findings.Compression():
            return Notice(
                "poor_fit",
                "The strong rows of Y are weaker than the paths predict, as when an amplifier compresses, a converter "
                "clips or a gain control acts on each row. H is then too small, and the predicted NMSE does not show "
                "it. Lower the signal's level, or fix the gain.",
            )
        case findings.ConvergingWave():
            return Notice(
                "geometry",
                "The wavefront converges, as that of no source does, so the data may be conjugated. Unless a lens or a "
                "mirror focuses it, send the conjugates of Y and A. The directions and the delays then change sign.",
            )
        case findings.Motion(slots_known):
            return Notice(
                "motion",
                "The paths turn in phase from slot to slot, as when the user moves or the oscillators differ in "
                f"frequency. H is that of slot 0, if the {'slots' if slots_known else 'rows'} were evenly spaced in "
                f"time. Send {'' if slots_known else 'rf_chains with '}slot_period_s or slot_times_s for the Dopplers.",
            )
        case TrackLost():
            return Notice(
                "track_lost",
                "The earlier captures did not predict this one, so it was estimated alone and its paths have new ids. "
                "If that happens often, the captures may alternate between transmitters: give each its own tracker. "
                "Otherwise capture more often, and set shared_clock only if the timing is the same each time.",
            )
        case PassedOver(empty):
            cause = (
                "holds no signal that stands out of its noise"
                if empty
                else "is swamped by far more noise than the last"
            )
            return Notice("ignored_data", f"This capture {cause}, so it was left out of the state. The track goes on.")
        case findings.ModelMismatch():
            return Notice("model_mismatch", _mismatch(finding))
        case findings.Misread():
            return misreadings.word(finding)
    return hardware_wording.word(finding) or Notice("poor_fit", _poor_fit(finding))


def _mismatch(finding: findings.ModelMismatch) -> str:
    rows = (
        f"{finding.rows} paths sit on stronger paths' delays. Unless they are real clusters, the rows are not as "
        "described: check A, the array and the timing of the slots. "
    )
    columns = (
        f"{finding.columns} paths sit in stronger paths' directions. Unless they are real echoes, the columns are not "
        "as described: check the band, the pilots and the timing of the symbols. "
    )
    allowed = "The standard errors allow for that."
    if finding.nmse_if_real is not None:
        allowed = (
            f"The prediction allows for that. If they are real, the NMSE is {decibels(finding.nmse_if_real):.0f} dB."
        )
    doubt = f"{finding.share:.1%} of the power is in doubt, and H may be wrong altogether."
    return f"{rows * bool(finding.rows)}{columns * bool(finding.columns)}{doubt} {allowed}"


def _poor_fit(finding: findings.Finding) -> str:
    match finding:
        case findings.FailedCheck(nmse):
            return (
                "Poor fit: the model matches Y, but not rows held out of it, so H leans on the rows alone and the "
                f"paths are only features of the channel. The predicted NMSE is {decibels(nmse):.1f} dB. Use more "
                f"pilot slots, calibrate the array, or {_CHECK_THE_CAPTURE}"
            )
        case findings.EveryDelay():
            return (
                "Poor fit: Y has signal at every delay, as when the pilot symbols are still in it. If they are, send "
                "pilots. Otherwise the subcarriers are too far apart for the channel's delays."
            )
        case findings.RowsAlone():
            return (
                "Poor fit: no path stands out, and with so few subcarriers a dense channel looks like noise. H is the "
                "part of the channel that the rows span, as from ls. Give noise_power to have the noise taken out."
            )
        case findings.FaultsLeavePower():
            return (
                "Poor fit: the faults are very large, or leave power that is not noise. Unless the channel has dense "
                f"clusters, they may stand for another mistake: {_CHECK_THE_CAPTURE}"
            )
        case findings.Unsettled():
            return (
                "Poor fit: many of the paths are false, and that cause may not be the only one. Check too that the "
                "elements are in order, of one polarisation and calibrated."
            )
        case findings.NoiseMismatch(ratio):
            above = "far" if ratio == float("inf") else f"{decibels(ratio):.1f} dB"
            return f"Poor fit: the residual is {above} above noise_power. Check noise_power, or leave it out."
        case findings.LittleExplained():
            return (
                "The estimate explains under a tenth of Y's power. If the SNR is above -10 dB, the pilots or the "
                "order of the rows are wrong. Give noise_power to have that checked."
            )
        case findings.PathsLeavePower():
            return (
                "Poor fit: the paths leave power that is not noise. If the channel has more paths or is "
                f"clustered, use algorithm auto without num_paths; otherwise {_CHECK_THE_CAPTURE}"
            )
        case findings.Unstructured():
            return (
                "Poor fit: Y holds signal that follows no direction and delay. "
                f"Calibrate the array, or {_CHECK_THE_CAPTURE}"
            )
        case findings.PoorPrediction(nmse):
            return (
                f"Poor fit: the predicted NMSE is {decibels(nmse):.1f} dB. Use more pilot slots or more "
                f"power, calibrate the array if it has not been, and {_CHECK_THE_CAPTURE}"
            )
        case findings.FewRows():
            return (
                "A has few rows for this many paths, so a wrong channel can fit Y well and the paths are not "
                "determined. Use more pilot slots, or calibrate the array if it should see only a few."
            )
    raise NotImplementedError(f"{finding} has no words")
