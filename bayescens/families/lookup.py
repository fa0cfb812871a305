"""The look-up of a family by name."""

from bayescens.errors import InputError
from bayescens.families.base import Family
from bayescens.families.catalogue.beta import Beta
from bayescens.families.catalogue.birnbaum_saunders import BirnbaumSaunders
from bayescens.families.catalogue.burr3 import Burr3
from bayescens.families.catalogue.burr12 import Burr12
from bayescens.families.catalogue.chen import Chen
from bayescens.families.catalogue.exponential import Exponential
from bayescens.families.catalogue.gamma import Gamma
from bayescens.families.catalogue.generalized_exponential import GeneralizedExponential
from bayescens.families.catalogue.generalized_gamma import GeneralizedGamma
from bayescens.families.catalogue.gompertz import Gompertz
from bayescens.families.catalogue.gpuhlg import GPUHLG
from bayescens.families.catalogue.inverse_gamma import InverseGamma
from bayescens.families.catalogue.inverse_gaussian import InverseGaussian
from bayescens.families.catalogue.inverse_gompertz import InverseGompertz
from bayescens.families.catalogue.inverse_maxwell import InverseMaxwell
from bayescens.families.catalogue.inverse_nakagami import InverseNakagami
from bayescens.families.catalogue.inverse_rayleigh import InverseRayleigh
from bayescens.families.catalogue.inverse_weibull import InverseWeibull
from bayescens.families.catalogue.inverted_exponentiated_rayleigh import (
    InvertedExponentiatedRayleigh,
)
from bayescens.families.catalogue.kumaraswamy import Kumaraswamy
from bayescens.families.catalogue.lindley import Lindley
from bayescens.families.catalogue.loglogistic import LogLogistic
from bayescens.families.catalogue.lognormal import LogNormal
from bayescens.families.catalogue.lomax import Lomax
from bayescens.families.catalogue.nadarajah_haghighi import NadarajahHaghighi
from bayescens.families.catalogue.rayleigh import Rayleigh
from bayescens.families.catalogue.uhlg import UHLG
from bayescens.families.catalogue.weibull import Weibull
from bayescens.families.conformance import check_family
from bayescens.families.extension import Extension
from bayescens.families.parts import Parts
from bayescens.families.piecewise import Piecewise
from bayescens.families.special_case import SpecialCase
from bayescens.support import checks

type FamilyLike = str | Family | type[Family]

BUILT_IN: dict[str, Family] = {
    kind.name: kind()
    for kind in (
        GPUHLG,
        UHLG,
        InverseWeibull,
        InverseNakagami,
        InvertedExponentiatedRayleigh,
        Weibull,
        Exponential,
        LogNormal,
        LogLogistic,
        Gamma,
        InverseGamma,
        GeneralizedExponential,
        Beta,
        Kumaraswamy,
        Burr3,
        InverseGompertz,
        InverseRayleigh,
        InverseMaxwell,
        GeneralizedGamma,
        BirnbaumSaunders,
        InverseGaussian,
        Gompertz,
        Chen,
        Lomax,
        Lindley,
        NadarajahHaghighi,
        Burr12,
        Rayleigh,
    )
}


def family(name: FamilyLike) -> Family:
    """Look up a family. Call the result with parameters to get a distribution.

    Parameters
    ----------
    name : str or Family
        The name of a built-in family, or your own `Family` (the class or an instance), whose
        formulas are then checked against each other.

    Examples
    --------
    >>> family("weibull")(shape=2, scale=100)
    weibull(shape=2, scale=100)
    """
    if isinstance(name, str):
        return BUILT_IN[checks.choice("family", name, BUILT_IN)]
    instance = name() if isinstance(name, type) and issubclass(name, Family) else name
    if not isinstance(instance, Family):
        raise InputError(f"family must be a name or a bc.Family, but it is {name!r}")
    written = instance
    while isinstance(written, SpecialCase | Extension):
        written = written.general
    # The check is not remembered, since a formula may read a global that has changed.
    # A mixture's parts were checked when it was made.
    if not (is_built_in(written) or type(written) is Piecewise or isinstance(written, Parts)):
        check_family(written)
    return instance


def is_built_in(family: Family) -> bool:
    """Tell whether a family is known by its name alone."""
    return BUILT_IN.get(family.name) == family
