"""The public API."""

from importlib import metadata

from aklearn import stop
from aklearn.active.acquisition.learner import Candidates
from aklearn.analyses.asktell import AskTell
from aklearn.analyses.assess import Assessment, assess
from aklearn.analyses.check import Check, check
from aklearn.analyses.design import Design, design
from aklearn.analyses.estimate import estimate, load_result
from aklearn.analyses.life import Life, service_life
from aklearn.analyses.result import Result
from aklearn.analyses.sweep import Curve, sweep
from aklearn.base.errors import AklearnError, InputError, ModelError, StoreError
from aklearn.estimators.asus import fit_asus
from aklearn.estimators.asymptotic import fit_asymptotic
from aklearn.estimators.curve import find_threshold, probability_curve
from aklearn.estimators.estimate import Status
from aklearn.evaluation.executors.slurm import Slurm
from aklearn.files.problem_file import catalogue, load
from aklearn.inputs.discrete import Discrete
from aklearn.inputs.distributions import (
    GEV,
    Beta,
    Exponential,
    Frechet,
    Gamma,
    Gumbel,
    GumbelMin,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from aklearn.inputs.field import Field
from aklearn.inputs.largest import Largest
from aklearn.methods.ak_levels import AKSS, RASA
from aklearn.methods.ak_mcs import AKMCS
from aklearn.methods.auto import Auto
from aklearn.methods.design_point import BM2C, FORM, IS, SORM
from aklearn.methods.own import Estimate
from aklearn.methods.sampling import MC, Subset
from aklearn.methods.scaled import ASUS, SESC, Asymptotic
from aklearn.methods.scaled_active import AKASUS, AKSESC, AKAsymptotic
from aklearn.problem.coarse import Coarse
from aklearn.problem.evidence.given import Measured, Observed, Survived
from aklearn.problem.problem import Problem, Reference
from aklearn.studies.outcome import Study
from aklearn.studies.runner import study
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.plugins.gpytorch_model import GPyTorchModel

__version__ = metadata.version("aklearn")
__all__ = [
    "AKASUS",
    "AKMCS",
    "AKSESC",
    "AKSS",
    "ASUS",
    "BM2C",
    "FORM",
    "GEV",
    "IS",
    "MC",
    "RASA",
    "SESC",
    "SORM",
    "AKAsymptotic",
    "AklearnError",
    "AskTell",
    "Assessment",
    "Asymptotic",
    "Auto",
    "Beta",
    "Candidates",
    "Check",
    "Coarse",
    "Curve",
    "Design",
    "Discrete",
    "Estimate",
    "Exponential",
    "Field",
    "Frechet",
    "GPyTorchModel",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "InputError",
    "Kriging",
    "Largest",
    "Life",
    "Lognormal",
    "Measured",
    "ModelError",
    "Normal",
    "Observed",
    "Problem",
    "Reference",
    "Result",
    "Slurm",
    "Status",
    "StoreError",
    "Study",
    "Subset",
    "Survived",
    "Triangular",
    "Uniform",
    "Weibull",
    "assess",
    "catalogue",
    "check",
    "design",
    "estimate",
    "find_threshold",
    "fit_asus",
    "fit_asymptotic",
    "load",
    "load_result",
    "probability_curve",
    "service_life",
    "stop",
    "study",
    "sweep",
]
