from . import ops as ops
from . import plans as plans
from .classical.estimate import Estimate as Estimate
from .classical.fitting import mle as mle
from .classical.fitting import mps as mps
from .classical.goodness import goodness_of_fit as goodness_of_fit
from .criteria import LogVariance as LogVariance
from .errors import BayescensWarning as BayescensWarning
from .errors import BiasedSamplerWarning as BiasedSamplerWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import ImproperPosteriorWarning as ImproperPosteriorWarning
from .errors import InputError as InputError
from .errors import NoEstimateError as NoEstimateError
from .errors import UnstableEstimateWarning as UnstableEstimateWarning
from .families import Distribution as Distribution
from .families import Family as Family
from .families import Parameter as Parameter
from .families import family as family
from .io.datasets import load as load
from .io.reader import read_sample as read_sample
from .quantities import Hazard as Hazard
from .quantities import MeanLife as MeanLife
from .quantities import Quantile as Quantile
from .quantities import Reliability as Reliability
from .sample import Sample as Sample

__version__: str
