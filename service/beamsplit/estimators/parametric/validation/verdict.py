"""What to trust: the evidence on a fit, and the one function from it to a verdict. `measuring` gathers the evidence."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from beamsplit.estimators import findings
from beamsplit.estimators.parametric.tuned import DOUBTFUL_NMSE, OVERLOAD, POOR_NMSE, REFUTED, UNPROVED_SHARE

Basis = Literal["model", "held rows", "all rows"]


@dataclass(frozen=True)
class Evidence:
    """The first eight are shares of the signal's power.

    - `modelled`: the error, if the model is right.
    - `guessed`: the part of that from parameters that were set to zero, which rests on their prior alone.
    - `unproved`: in paths that would have fitted as well had the signal followed no direction.
    - `unexplained`: what the estimate leaves that is not noise.
    - `hidden`: what it leaves where noise cannot be told from a dense channel, and that may be either.
    - `tabulated`: by which the array's response to the paths may differ from its measured table.
    - `diffuse`: in a diffuse part. With the paths, that spends `load` unknowns for each sample of signal, and is
      `crowded` if that is many for so few rows.
    - `patched`: in paths that may patch an error in the description, or left by them.

    An `unstructured` residual holds signal of no direction and delay. `odd_faults` leave clutter, or are too large
    for a receiver's. Rows are `exchangeable` if some of them can foretell the others, and `spanned` is the share of the
    channel's dimensions that they give with no model.
    """

    modelled: float
    guessed: float = 0.0
    unproved: float = 0.0
    unexplained: float = 0.0
    hidden: float = 0.0
    tabulated: float = 0.0
    diffuse: float = 0.0
    patched: float = 0.0
    load: float = 0.0
    crowded: bool = False
    unstructured: bool = False
    odd_faults: bool = False
    exchangeable: bool = True
    spanned: float = 0.0


class Verdict(NamedTuple):
    """The channel is to rest on the model, on rows that are held out of it, or on its proved part and all the rows.

    Unless held rows can say better, the share `at_risk` of the signal counts as error, and the user is `warned`. A
    diffuse part that `is_overloaded` has proved nothing. The paths are then `on_trial` too, unless it is slight and
    leaves little in doubt.
    """

    basis: Basis
    at_risk: float
    warned: findings.Finding | None
    is_overloaded: bool = False
    on_trial: bool = False


def verdict(evidence: Evidence) -> Verdict:
    """The model stands unless what is in doubt would double its error, or a diffuse part could be fitting anything.

    While most of the signal is proved, a doubt in some paths only raises the prediction. If they are wrong, keeping
    them costs about 3 dB of their own power. If they are right, dropping them costs far more. Of what is hidden,
    nothing is known, so the prediction goes halfway in dB to the error that it would be as channel.
    """
    overloaded = evidence.load > OVERLOAD
    unproved = evidence.unproved + evidence.diffuse * overloaded
    missed = evidence.unexplained + evidence.tabulated
    at_risk = (unproved + evidence.tabulated) * (1 - evidence.spanned) + evidence.unexplained
    loose = evidence.unstructured or bool(evidence.diffuse and (evidence.crowded or evidence.modelled > DOUBTFUL_NMSE))
    doubted = loose or (unproved > UNPROVED_SHARE and at_risk > evidence.modelled) or missed > evidence.modelled
    basis: Basis = "model" if not doubted else "held rows" if evidence.exchangeable else "all rows"
    signs = (
        (
            basis != "held rows" and (unproved > DOUBTFUL_NMSE or (overloaded and evidence.spanned < 1)),
            findings.FewRows(),
        ),
        (evidence.unstructured, findings.Unstructured()),
        (evidence.odd_faults, findings.FaultsLeavePower()),
        (evidence.guessed > REFUTED * (evidence.modelled - evidence.guessed), findings.HiddenDoppler()),
    )
    at_risk += math.sqrt(evidence.modelled * (evidence.modelled + min(evidence.hidden, POOR_NMSE))) - evidence.modelled
    slight = evidence.diffuse <= DOUBTFUL_NMSE and unproved + evidence.patched <= UNPROVED_SHARE
    on_trial = basis == "held rows" and overloaded and not slight
    return Verdict(basis, at_risk, next((finding for shown, finding in signs if shown), None), overloaded, on_trial)
