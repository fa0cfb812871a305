"""The model in which all the groups of the random terms are alike."""

from bayescens.families.fixed import holding
from bayescens.models.base import Model
from bayescens.models.competing_risks import CompetingRisks
from bayescens.models.covariate_terms import write_terms
from bayescens.models.fixed_model import FixedModel
from bayescens.models.homogeneous import Homogeneous
from bayescens.models.regression import Regression
from bayescens.models.targets import as_arguments


def without_random_terms(model: Model) -> Model:
    """Give a model with its other terms only. It can be fitted to any part of the sample."""
    if isinstance(model, FixedModel):
        spreads = [term.spread for term in model.random_terms]
        known = {name: value for name, value in model.known.items() if name not in spreads}
        general = without_random_terms(model.general)
        return holding(general, known) if known else general
    if isinstance(model, CompetingRisks):
        parts = {cause: without_random_terms(part) for cause, part in model.parts.items()}
        return CompetingRisks(parts, common=model.to_dict().get("common"))
    if not isinstance(model, Regression):
        return model
    texts = {key: write_terms(terms) for key, terms in model.fixed_terms.items() if terms}
    if not texts:
        return Homogeneous(model.family)
    return Regression(model.family, **as_arguments(model.family, texts), use=model.use or None)
