"""Every plot, as a function that takes a result and `ax`, and returns the axes."""

from bgp_bayes.report.plots.ahead import life_distribution, workload
from bgp_bayes.report.plots.fits import agreement, common_causes, em_history, parameters
from bgp_bayes.report.plots.paths import fleet_paths, unit_path
from bgp_bayes.report.plots.policies import cost_map, cost_split, dependence, near_best, policy_comparison
from bgp_bayes.report.plots.pools import shapes
from bgp_bayes.report.plots.programmes import risk_against_money, strip_chart
from bgp_bayes.report.plots.schedule import inspection_map, inspection_times, timeline
from bgp_bayes.report.plots.stress import impact_scores, reliability_curve, wrong_impact_costs
from bgp_bayes.report.plots.style import plot
from bgp_bayes.report.plots.surveys import survey_offsets

__all__ = [
    "agreement",
    "common_causes",
    "cost_map",
    "cost_split",
    "dependence",
    "em_history",
    "fleet_paths",
    "impact_scores",
    "inspection_map",
    "inspection_times",
    "life_distribution",
    "near_best",
    "parameters",
    "plot",
    "policy_comparison",
    "reliability_curve",
    "risk_against_money",
    "shapes",
    "strip_chart",
    "survey_offsets",
    "timeline",
    "unit_path",
    "workload",
    "wrong_impact_costs",
]
