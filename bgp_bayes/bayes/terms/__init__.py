"""The terms of the model, one a file. docs/contributing.md walks through adding one."""

from bgp_bayes.bayes.terms.alike_units import AlikeUnits
from bgp_bayes.bayes.terms.base import Term
from bgp_bayes.bayes.terms.cohorts import Cohorts
from bgp_bayes.bayes.terms.covariates import LinearCovariates, LogCovariates
from bgp_bayes.bayes.terms.exact_readings import ExactReadings
from bgp_bayes.bayes.terms.failures import Failures
from bgp_bayes.bayes.terms.flexible_clock import FlexibleClockTerm
from bgp_bayes.bayes.terms.imperfect_repair import ImperfectRepair
from bgp_bayes.bayes.terms.indicator_paces import IndicatorPaces
from bgp_bayes.bayes.terms.level_driven import LevelDriven
from bgp_bayes.bayes.terms.power_clock import PowerClockTerm
from bgp_bayes.bayes.terms.reading_error import ReadingError
from bgp_bayes.bayes.terms.start_law import StartLaw
from bgp_bayes.bayes.terms.survey_offsets import SurveyOffsets
from bgp_bayes.bayes.terms.unit_effects import UnitEffects
from bgp_bayes.bayes.terms.wear import Wear
from bgp_bayes.bayes.terms.wild_readings import WildReadings
from bgp_bayes.bayes.terms.work_dates import WorkDates

# In this order they act on the graph at each stage, and their parameters are laid out and shown.
TERMS: list[type[Term]] = [
    Wear,
    ReadingError,
    ExactReadings,
    PowerClockTerm,
    FlexibleClockTerm,
    WorkDates,
    AlikeUnits,
    UnitEffects,
    Cohorts,
    LogCovariates,
    LinearCovariates,
    StartLaw,
    ImperfectRepair,
    IndicatorPaces,
    LevelDriven,
    SurveyOffsets,
    WildReadings,
    Failures,
]
