"""Looking at a residual: where in direction and delay it holds power, and whether noise could have put it there."""

from beamsplit.arrays import ComplexArray, RealArray
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.former.survey.full import FullSurvey
from beamsplit.estimators.former.survey.paired import PairedSurvey

Survey = FullSurvey | PairedSurvey


def survey_of(problem: Problem, waves: Waves, residual: ComplexArray, known: RealArray | None = None) -> Survey:
    """With two ends the search is partial, and looks hardest near the `known` rows of paths."""
    return (
        FullSurvey(problem, waves, residual) if len(waves.ends) == 1 else PairedSurvey(problem, waves, residual, known)
    )
