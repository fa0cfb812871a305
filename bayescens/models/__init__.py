"""Models, which own the unknowns, and the one likelihood that joins them to samples."""

from bayescens.models import fixed_model  # noqa: F401, it tells `Fixed` what to make of a model
from bayescens.models.base import Model, Population
from bayescens.models.homogeneous import ModelLike, as_model, bound_model

__all__ = ["Model", "ModelLike", "Population", "as_model", "bound_model"]
